"""Refuses a JSON body that is too large or too deep, before anything parses it."""

import numpy as np
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from foldin.app.browser.gate import SCOPE_KEY
from foldin.app.errors import Problem
from foldin.app.http.problems import problem_response

# These bound the time and memory that parsing one request can take.
MAX_BODY_BYTES = 16 * 2**20
MAX_PUBLIC_BODY_BYTES = 64 * 2**10
MAX_DEPTH = 16
MAX_VALUES = 200_000
MAX_BATCH = 10_000
# This one takes a file, and has limits of its own.
UPLOAD_PATH = "/admin/import"

_PLAIN = bytes(set(range(256)) - set(b'"[]{},'))


class BodyGuard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_body = scope.get("method") in ("POST", "PUT", "PATCH")
        if not has_body or scope["path"].startswith(UPLOAD_PATH):
            await self._app(scope, receive, send)
            return
        try:
            body = await _read(scope, receive)
            _check_shape(body)
        except Problem as problem:
            await problem_response(problem)(scope, receive, send)
        except ClientDisconnect:
            return
        else:
            await self._app(scope, _replay(body, receive), send)


def header_of(scope: Scope, name: bytes) -> bytes:
    """The first with this lower-case name, or else an empty one."""
    return next((value for key, value in scope["headers"] if key == name), b"")


async def _read(scope: Scope, receive: Receive) -> bytes:
    limit = MAX_PUBLIC_BODY_BYTES if SCOPE_KEY in scope else MAX_BODY_BYTES
    declared = header_of(scope, b"content-length")
    _check_size(int(declared) if declared.isdigit() else 0, limit)
    body, has_more = bytearray(), True
    while has_more:
        if (message := await receive())["type"] == "http.disconnect":
            raise ClientDisconnect
        body += message.get("body", b"")
        has_more = message.get("more_body", False)
        _check_size(len(body), limit)
    return bytes(body)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        told = f"{limit // 2**20} MB" if limit >= 2**20 else f"{limit // 2**10} kB"
        raise Problem(413, f"is larger than {told}", field="body")


def _check_shape(body: bytes) -> None:
    """Count the commas and the nesting that lie outside strings."""
    if len(body) < MAX_VALUES and body.count(b"[") + body.count(b"{") <= MAX_DEPTH:
        return
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    symbols = np.frombuffer(unescaped.translate(None, _PLAIN), np.uint8)
    quotes = symbols == ord('"')
    symbols = symbols[~(quotes | np.logical_xor.accumulate(quotes))]
    opens, commas = (symbols == ord("[")) | (symbols == ord("{")), symbols == ord(",")
    if np.count_nonzero(commas) > MAX_VALUES:
        cause = f"holds over {MAX_VALUES:,} values; a list may have {MAX_BATCH:,} entries"
        raise Problem(413, cause, field="body")
    steps = np.where(opens[~commas], np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise Problem(422, f"is nested more than {MAX_DEPTH} levels deep", field="body")


def _replay(body: bytes, receive: Receive) -> Receive:
    pending: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return pending.pop() if pending else await receive()

    return replay
