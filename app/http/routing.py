"""How the data routes are matched and called."""

import asyncio
import inspect
import json
from contextlib import suppress
from typing import Annotated, Any, get_args, get_origin, get_type_hints
from urllib.parse import parse_qsl, quote, unquote_to_bytes

import orjson
from fastapi import APIRouter
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError, create_model
from pydantic_core import from_json
from starlette.types import ASGIApp, Receive, Scope, Send

from foldin.app.browser.gate import SCOPE_KEY
from foldin.app.errors import Problem
from foldin.app.http.bodies import header_of
from foldin.app.http.problems import invalid

# A larger body is parsed in a thread, so that other requests go on meanwhile.
INLINE_BODY_BYTES = 100_000
_FROM_STATE = ("serving", "writer", "shelving")


class EncodedPaths:
    """Has routes matched on the path as it was sent, so that `%2F` stays inside an id."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if b"%" in (sent := scope.get("raw_path") or b""):
            scope["path"] = "/".join(quote(unquote_to_bytes(p), safe="") for p in sent.split(b"/"))
        await self._app(scope, receive, send)


class LeanRoute(APIRoute):
    """A route that FastAPI documents as usual, but that is called with less work.

    FastAPI solves parameters one by one and validates the reply, which costs more than a
    prediction does. Here one validator takes them all. An endpoint is async, and its arguments are
    those in `_FROM_STATE`, `body`, `browser`, `ignored`, and path or query parameters.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.app = self._lean_app()

    def _lean_app(self) -> ASGIApp:
        hints = get_type_hints(self.endpoint, include_extras=True)
        fields: dict[str, Any] = {
            name: (hints[name], ... if given.default is given.empty else given.default)
            for name, given in inspect.signature(self.endpoint).parameters.items()
            if name not in (*_FROM_STATE, "body", "browser", "ignored")
        }
        parameters = TypeAdapter(create_model("Parameters", **fields))
        repeatable = {name for name in fields if _is_list(hints[name])}
        held = [name for name in _FROM_STATE if name in hints]
        body = TypeAdapter(hints["body"]) if "body" in hints else None

        async def app(scope: Scope, receive: Receive, send: Send) -> None:
            query, repeated = _query(scope["query_string"], repeatable)
            if scope["method"] == "DELETE":
                _refuse_unclear(scope["query_string"], fields.keys() - scope["path_params"].keys())
            arguments = vars(_validate(parameters, query | scope["path_params"])) if fields else {}
            if "ignored" in hints:
                unknown = [it for it in query if it not in fields or it in scope["path_params"]]
                arguments["ignored"] = unknown + repeated
            if body:
                arguments["body"] = await _read_body(scope, receive, body)
            if "browser" in hints:
                arguments["browser"] = scope.get(SCOPE_KEY)
            for name in held:
                arguments[name] = getattr(scope["app"].state, name)
            await _send_reply(send, await self.endpoint(**arguments))

        return app


def lean_router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], route_class=LeanRoute)


def _is_list(hint: Any) -> bool:
    return get_origin(get_args(hint)[0] if get_origin(hint) is Annotated else hint) is list


def _query(query: bytes, repeatable: set[str]) -> tuple[dict[str, Any], list[str]]:
    """The parameters, and the names of those whose earlier values were overwritten."""
    given: dict[str, Any] = {}
    repeated = []
    for name, value in parse_qsl(query.decode(errors="replace")) if query else ():
        if name in repeatable:
            given.setdefault(name, []).append(value)
        else:
            if name in given:
                repeated.append(name)
            given[name] = value
    return given, repeated


def _refuse_unclear(query: bytes, known: set[str]) -> None:
    """The caller may mean to narrow a deletion, so ignoring a parameter could delete too much."""
    for name, value in parse_qsl(query.decode(errors="replace"), keep_blank_values=True):
        if name not in known or not value:
            cause = "must not be empty" if name in known else "is no parameter of this route"
            raise Problem(422, f"{cause}, so nothing was deleted", field=name[:64])


def _validate(adapter: TypeAdapter[Any], value: object) -> Any:
    try:
        return adapter.validator.validate_python(value)
    except ValidationError as error:
        raise invalid(error.errors(include_url=False, include_input=False)) from None


async def _send_reply(send: Send, reply: object) -> None:
    status, body, headers = 204, b"", []
    if reply is not None:
        status, body = 200, orjson.dumps(reply)
        headers = [(b"content-length", b"%d" % len(body)), (b"content-type", b"application/json")]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


async def _read_body(scope: Scope, receive: Receive, adapter: TypeAdapter[Any]) -> Any:
    media_type = header_of(scope, b"content-type").partition(b";")[0].strip().lower()
    # No page can send this type to another site without the browser asking that site first.
    if media_type != b"application/json":
        raise Problem(415, "must be application/json", field="Content-Type")
    # `BodyGuard` has gathered it into one message.
    body = (await receive())["body"]
    if len(body) > INLINE_BODY_BYTES:
        return await asyncio.to_thread(_parse, body, adapter)
    return _parse(body, adapter)


def _parse(body: bytes, adapter: TypeAdapter[Any]) -> Any:
    return _validate(adapter, _decode(body))


def _decode(body: bytes) -> object:
    """Both parsers keep every digit of a long id, and let NaN through to be refused by field."""
    with suppress(ValueError):
        return from_json(body)
    try:
        # The slower one takes a byte order mark, and half of a surrogate pair.
        return json.loads(body.decode("utf-8-sig"))
    except ValueError as error:
        raise Problem(400, f"is not valid JSON: {error}", field="body") from None
