"""Fetches a file over HTTP, whole or not at all. No message repeats the address."""

import base64
import http.client
import time
import urllib.request
from typing import IO
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit

from foldin.store.errors import StoreError

MOST_BYTES = 2**30
# The longest that the server may keep silent.
SILENCE_SECONDS = 60.0
_PIECE = 2**20


class DownloadError(StoreError):
    """Says what went wrong, in a sentence about "the feed"."""


def download(url: str, file: IO[bytes], seconds: float) -> None:
    """It takes about so many seconds at most."""
    deadline, too_slow = time.monotonic() + seconds, "The feed was too slow in coming."
    try:
        with _opener().open(_request(url), timeout=min(SILENCE_SECONDS, seconds)) as response:
            is_framed, last = response.chunked or response.length is not None, b""
            _check_size(response.length or 0)
            while piece := response.read1(_PIECE):
                _check_size(file.tell() + len(piece))
                if time.monotonic() > deadline:
                    raise DownloadError(too_slow)
                file.write(last := piece)
            # Where only the closed connection marks the end, text must at least end as text does.
            is_cut = not is_framed and last[-1:] not in b"\n\r>]}" and b"\0" not in last
            if response.length or is_cut:
                raise DownloadError("The feed was cut short.")
    except HTTPError as error:
        error.close()
        raise DownloadError(f"The feed's server answered with status {error.code}.") from None
    except http.client.IncompleteRead:
        raise DownloadError("The feed was cut short.") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            raise DownloadError(too_slow) from None
        told = getattr(cause, "verify_message", None) or getattr(cause, "strerror", None)
        raise DownloadError(
            f"The feed could not be fetched: {told or type(cause).__name__}."
        ) from None


def _opener() -> urllib.request.OpenerDirector:
    """Without the usual handlers of files and FTP, so that no redirect leads to those."""
    opener = urllib.request.OpenerDirector()
    for handler in (
        urllib.request.ProxyHandler,
        urllib.request.UnknownHandler,
        urllib.request.HTTPHandler,
        urllib.request.HTTPSHandler,
        urllib.request.HTTPRedirectHandler,
        urllib.request.HTTPDefaultErrorHandler,
        urllib.request.HTTPErrorProcessor,
    ):
        opener.add_handler(handler())
    return opener


def _request(url: str) -> urllib.request.Request:
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(
        parts._replace(netloc=host).geturl(), headers={"User-Agent": "Foldin"}
    )
    if login:
        encoded = base64.b64encode(unquote(login).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {encoded}")
    return request


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise DownloadError(f"The feed is over the limit of {MOST_BYTES // 2**20:,} MiB.")
