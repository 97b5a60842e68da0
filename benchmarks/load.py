"""Measures a server's request rate with wrk, beside that of an empty FastAPI route."""

import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fastapi import FastAPI

from benchmarks.deployment import Data, Running, listening
from tests.support.needs import program

CONNECTIONS, ROUNDS = 16, 3
# One request in so many stores a rating, so that nothing kept between writes can flatter us.
WRITE_EVERY = 5

# wrk's script. Its arguments are a file of requests, how often to store a rating (0 for never), the
# numbers of users and items, and a seed. Ratings are drawn afresh: a repeat would change nothing.
SCRIPT = """
local lines, sent, line = {}, 0, 0
local json = {["Content-Type"] = "application/json"}
local every, users, items
init = function(args)
  for text in io.lines(args[1]) do
    local path, body = text:match("^(%S+) ?(.*)$")
    lines[#lines + 1] = body == "" and wrk.format("GET", path)
      or wrk.format("POST", path, json, body)
  end
  every, users, items = tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  math.randomseed(tonumber(args[5]))
  line = math.random(#lines)
end
request = function()
  sent = sent + 1
  if every > 0 and sent % every == 0 then
    return wrk.format("POST", "/ratings", json, string.format(
      '{"user": "%d", "item": "%d", "rating": %d}',
      math.random(users), math.random(items), math.random(5)))
  end
  line = line % #lines + 1
  return lines[line]
end
"""


@dataclass(frozen=True)
class Load:
    """Requests, as lines of `PATH` for a GET or `PATH BODY` for a POST. It starts anywhere."""

    server: Running
    lines: Sequence[str]
    # If given, ratings of its users and items go between the lines.
    rated: Data | None = None
    connections: int = CONNECTIONS

    def rate(self, seconds: int) -> float:
        """Requests a second, reads and writes together."""
        writes = (WRITE_EVERY, self.rated.users, self.rated.items) if self.rated else (0, 0, 0)
        with tempfile.NamedTemporaryFile("w") as lines, tempfile.NamedTemporaryFile("w") as script:
            print(*self.lines, sep="\n", file=lines, flush=True)
            print(SCRIPT, file=script, flush=True)
            options = ["-t1", f"-c{self.connections}", f"-d{seconds}s", "--timeout=30s"]
            url = f"http://127.0.0.1:{self.server.port}"
            arguments = map(str, (lines.name, *writes, random.getrandbits(30)))
            command = [program("wrk"), *options, "-s", script.name, url, "--", *arguments]
            output = subprocess.check_output(command, text=True)
        # wrk leaves requests in flight. Wait behind them, so that they do not slow the next load.
        path, _, body = self.lines[0].partition(" ")
        with self.server.client() as client:
            client.call("POST" if body else "GET", path, json.loads(body or "null"))
        if "Non-2xx" in output or "Socket errors" in output:
            raise SystemExit(f"Some requests failed:\n{output}")
        return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])


def rates_in_turn(loads: Sequence[Load], seconds: int) -> list[float]:
    """Each load's median rate. They take turns, so that a slow spell costs all of them."""
    for load in loads:
        load.rate(1)
    rounds = [[load.rate(seconds) for load in loads] for _ in range(ROUNDS)]
    return [statistics.median(rates) for rates in zip(*rounds, strict=True)]


def empty_app() -> FastAPI:
    app = FastAPI()

    @app.get("/ready")
    async def ready() -> dict[str, str]:
        return {"status": "ok"}

    return app


@contextmanager
def empty_route() -> Iterator[Load]:
    uvicorn = sys.executable, "-m", "uvicorn", "--factory", "--no-access-log", "--log-level=error"
    with listening(*uvicorn, "benchmarks.load:empty_app") as server:
        yield Load(server, ["/ready"])
