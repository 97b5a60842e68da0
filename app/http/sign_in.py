"""Links that sign a browser in, and that are safe to print.

A link holds a code that works once, for a few minutes, in the part of the URL that browsers never
send. A pending code is a file in the home folder, so any API process on this machine can redeem it.
"""

import hashlib
import secrets
import time
from pathlib import Path

from foldin.app.settings import Settings

CODE_SECONDS = 15 * 60


def sign_in_link(settings: Settings, base_url: str) -> str:
    code = secrets.token_urlsafe(24)
    path = _code_file(settings, code)
    settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    for earlier in path.parent.iterdir():
        if not _is_live(earlier):
            earlier.unlink(missing_ok=True)
    path.touch(mode=0o600)
    return f"{base_url}/#code={code}"


def redeem_code(settings: Settings, code: str) -> bool:
    path = _code_file(settings, code)
    if not _is_live(path):
        return False
    try:
        # Of two processes that race, only one can remove the file.
        path.unlink()
    except FileNotFoundError:
        return False
    return True


def _code_file(settings: Settings, code: str) -> Path:
    return settings.home / "sign-in" / hashlib.sha256(code.encode()).hexdigest()


def _is_live(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < CODE_SECONDS
    except OSError:
        return False
