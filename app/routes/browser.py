"""The script that a site's pages load."""

import gzip
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request, Response

from foldin.app import browser
from foldin.app.http.access import SCRIPT_PATH

router = APIRouter()

HEADERS = {
    # A browser loads a module from another origin only with this.
    "Access-Control-Allow-Origin": "*",
    "Cache-Control": "public, max-age=3600",
    "Vary": "Accept-Encoding",
    "X-Content-Type-Options": "nosniff",
}


@router.get(SCRIPT_PATH, include_in_schema=False)
async def get_script(request: Request) -> Response:
    is_packed = "gzip" in request.headers.get("accept-encoding", "")
    headers = HEADERS | ({"Content-Encoding": "gzip"} if is_packed else {})
    return Response(_script(is_packed), headers=headers, media_type="text/javascript")


@cache
def _script(is_packed: bool) -> bytes:
    script = Path(browser.__file__).with_name("foldin.js").read_bytes()
    return gzip.compress(script) if is_packed else script
