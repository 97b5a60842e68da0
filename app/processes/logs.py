"""Logs on standard error: a JSON object to a line, or plain text on a terminal."""

import json
import logging
import re
import sys
from datetime import UTC, datetime
from urllib.parse import unquote

from foldin.app.settings import Settings

BLANK = "***"
# Whatever else a record has was passed as `extra`.
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_URL_PASSWORD = re.compile(r"://[^:/]*:(.+)@|[?&]\w*password=([^&]+)")


class LineFormatter(logging.Formatter):
    """Blanks out secrets, whichever library's message or traceback they turn up in."""

    def __init__(self, secrets: set[str], as_json: bool) -> None:
        super().__init__()
        self._secrets, self._as_json = sorted(secrets, key=len, reverse=True), as_json

    def format(self, record: logging.LogRecord) -> str:
        message = self._blank(record.getMessage())
        extra = {key: value for key, value in vars(record).items() if key not in _BUILT_IN}
        trace = self._blank(self.formatException(record.exc_info)) if record.exc_info else ""
        moment = datetime.fromtimestamp(record.created, UTC)
        if not self._as_json:
            details = "".join(f" {key}={value}" for key, value in extra.items())
            line = f"{moment.astimezone():%H:%M:%S} {record.levelname:<7} {message}{details}"
            return f"{_printable(line)}\n{trace}".rstrip()
        entry = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": message,
        }
        return json.dumps(entry | extra | ({"exception": trace} if trace else {}), default=str)

    def _blank(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, BLANK)
        return text


def configure_logs(settings: Settings, *, quiet: bool = False) -> None:
    """`quiet` is for a command that reports for itself, and needs only tracebacks logged."""
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(secrets_of(settings), as_json=not sys.stderr.isatty()))
    if quiet:
        handler.addFilter(lambda record: bool(record.exc_info))
    # Other libraries' chatter stays out at any level: it holds ids and SQL.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("foldin").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)


def secrets_of(settings: Settings) -> set[str]:
    keys = settings.admin_token, settings.api_key, settings.token_secret, settings.feed_url
    found = {key.get_secret_value() for key in keys if key}
    if not settings.admin_token and settings.admin_token_file.exists():
        found.add(settings.resolve_admin_token())
    for url in filter(None, (settings.database_url, settings.redis_url)):
        for match in _URL_PASSWORD.finditer(url.get_secret_value()):
            password = match[1] or match[2]
            found |= {password, unquote(password)}
    return found


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
