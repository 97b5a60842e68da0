"""The dashboard's files, and the exchange behind its sign-in link."""

import json
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from foldin.app.errors import Problem
from foldin.app.http.access import SIGN_IN_PATH
from foldin.app.http.dependencies import ServicesDep
from foldin.app.http.sign_in import redeem_code
from foldin.engine.ranking.scoring.signals import SIGNALS

router = APIRouter(tags=["Dashboard"])

FOLDER = Path(__file__).parent.parent / "dashboard"
# Stated here, since a machine's own table may give modules a type that browsers refuse.
MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # After an upgrade, a cached module must not meet a new one.
    "Cache-Control": "no-cache",
}


class SignedIn(BaseModel):
    token: str


@router.get("/", include_in_schema=False)
async def get_page() -> FileResponse:
    return FileResponse(FOLDER / "index.html", headers=HEADERS, media_type="text/html")


@router.get("/static/signals.js", include_in_schema=False)
async def get_signals() -> Response:
    """A module with what each signal says of itself."""
    wordings = {name: signal.wording._asdict() for name, signal in SIGNALS.items()}
    module = f"export const SIGNALS = {json.dumps(wordings)};"
    return Response(module, headers=HEADERS, media_type=MEDIA_TYPES[".js"])


@router.get("/static/{name:path}", include_in_schema=False)
async def get_asset(name: str) -> FileResponse:
    if (path := _assets().get(name)) is None:
        raise Problem(404, "The dashboard has no such file.")
    return FileResponse(path, headers=HEADERS, media_type=MEDIA_TYPES[path.suffix])


@router.post(SIGN_IN_PATH)
def sign_in(request: Request, response: Response, services: ServicesDep) -> SignedIn:
    """Trade the code in the link that `foldin demo` prints for the admin token.

    Send the code as `Authorization: Bearer CODE`. It works once, within 15 minutes.
    """
    code = request.headers.get("authorization", "").partition(" ")[2]
    if not redeem_code(services.settings, code):
        detail = "This sign-in link has been used or has expired."
        raise Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
    response.headers["Cache-Control"] = "no-store"
    return SignedIn(token=services.settings.resolve_admin_token())


@cache
def _assets() -> dict[str, Path]:
    paths = (path for path in FOLDER.rglob("*") if path.suffix in MEDIA_TYPES)
    return {path.relative_to(FOLDER).as_posix(): path for path in paths}
