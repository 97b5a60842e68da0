"""Measures a server's request rate with wrk, under a mix of reads and writes."""

import json
import re
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.deployment import Data, Running
from tests.support.needs import program

CONNECTIONS = 16
# One request in so many stores a rating, so that nothing kept between writes can flatter us.
WRITE_EVERY = 5

# wrk's script. Its arguments are a file of reads, how often to write (0 for never), the numbers
# of users and items, and a seed. Writes are drawn afresh, as a repeated one would change nothing.
SCRIPT = """
local reads, sent, read = {}, 0, 0
local json = {["Content-Type"] = "application/json"}
local every, users, items
init = function(args)
  for line in io.lines(args[1]) do
    local path, body = line:match("^(%S+) ?(.*)$")
    reads[#reads + 1] = body == "" and wrk.format("GET", path)
      or wrk.format("POST", path, json, body)
  end
  every, users, items = tonumber(args[2]), tonumber(args[3]), tonumber(args[4])
  math.randomseed(tonumber(args[5]))
end
request = function()
  sent = sent + 1
  if every > 0 and sent % every == 0 then
    return wrk.format("POST", "/ratings", json, string.format(
      '{"user": "%d", "item": "%d", "rating": %d}',
      math.random(users), math.random(items), math.random(5)))
  end
  read = read % #reads + 1
  return reads[read]
end
"""


@dataclass(frozen=True)
class Load:
    """Reads, as lines of `PATH` for a GET or `PATH BODY` for a POST, with writes among them."""

    server: Running
    lines: Sequence[str]
    write_every: int = WRITE_EVERY

    def rate(self, data: Data, seconds: int, seed: int) -> float:
        """Requests a second, reads and writes together."""
        with tempfile.NamedTemporaryFile("w") as lines, tempfile.NamedTemporaryFile("w") as script:
            print(*self.lines, sep="\n", file=lines, flush=True)
            print(SCRIPT, file=script, flush=True)
            options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout=30s"]
            url = f"http://127.0.0.1:{self.server.port}"
            arguments = map(str, (lines.name, self.write_every, data.users, data.items, seed))
            command = [program("wrk"), *options, "-s", script.name, url, "--", *arguments]
            output = subprocess.check_output(command, text=True)
        # wrk leaves requests in flight. Wait behind them, so that they do not slow the next load.
        path, _, body = self.lines[0].partition(" ")
        with self.server.client() as client:
            client.call("POST" if body else "GET", path, json.loads(body or "null"))
        if "Non-2xx" in output or "Socket errors" in output:
            raise SystemExit(f"Some requests failed:\n{output}")
        return float(re.findall(r"Requests/sec:\s*(\S+)", output)[0])
