"""Decides who may make a request, before any of its body is read."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from foldin.app.browser.gate import SCOPE_KEY, Gate
from foldin.app.errors import Problem, UsageError
from foldin.app.http.problems import problem_response
from foldin.app.settings import Settings

# These hold no user's data. Every other path is closed unless it is listed.
PROBES = frozenset({"/health", "/ready"})
SCRIPT_PATH = "/foldin.js"
PUBLIC_PATHS = PROBES | {"/", SCRIPT_PATH, "/metrics", "/docs", "/openapi.json", "/favicon.ico"}
PUBLIC_FOLDERS = ("/static/", "/docs/")
# This route checks a secret of its own.
SIGN_IN_PATH = "/sign-in"
OPEN_ADVICE = "Set FOLDIN_API_KEY, or FOLDIN_ALLOW_OPEN=true if something else keeps strangers out."
# Proxies, tunnels and content networks add these, and others that start with `X-Forwarded`.
PROXY_HEADERS = frozenset(
    {
        b"forwarded",
        b"via",
        b"x-real-ip",
        b"x-client-ip",
        b"true-client-ip",
        b"cf-connecting-ip",
        b"cdn-loop",
        b"x-original-forwarded-for",
        b"x-envoy-external-address",
    }
)

Headers = dict[bytes, bytes]


def is_admin_path(path: str) -> bool:
    return path == "/admin" or path.startswith("/admin/")


def is_public_path(path: str) -> bool:
    return path in PUBLIC_PATHS or path.startswith(PUBLIC_FOLDERS)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def check_binding(settings: Settings, host: str) -> None:
    """Refuse to offer open data routes to the network by accident."""
    if not (is_loopback(host) or settings.api_key or settings.allow_open):
        raise UsageError(f"Listening on {host} would open the data to the network. {OPEN_ADVICE}")


class AccessGuard:
    """Admin routes need the token. Data routes need the key or the token, if there is a key."""

    def __init__(self, app: ASGIApp, settings: Settings, admin_token: str) -> None:
        self._app = app
        self._settings = settings
        self._admin = _digest(admin_token.encode())
        self._key, self._public_key = (
            _digest(key.get_secret_value().encode()) if key else None
            for key in (settings.api_key, settings.public_key)
        )
        self._gate = Gate(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            await problem_response(refusal)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, scope: Scope) -> Problem | None:
        path, headers = scope["path"], dict(scope["headers"])
        if is_public_path(path) or path == SIGN_IN_PATH:
            return None
        offered = _bearer(headers)
        if offered and hmac.compare_digest(offered, self._admin):
            return None
        if offered and self._public_key and hmac.compare_digest(offered, self._public_key):
            return self._admit_browser(scope, headers)
        if is_admin_path(path):
            return _unauthorised("the admin token")
        if self._key is None:
            return self._from_elsewhere(scope, headers) or self._foreign_page(headers)
        if offered and hmac.compare_digest(offered, self._key):
            return None
        return _unauthorised("the API key")

    def _admit_browser(self, scope: Scope, headers: Headers) -> Problem | None:
        try:
            scope[SCOPE_KEY] = self._gate.admit(scope, headers)
        except Problem as problem:
            return problem
        return self._foreign_page(headers)

    def _from_elsewhere(self, scope: Scope, headers: Headers) -> Problem | None:
        if self._settings.allow_open:
            return None
        if sign := _sign_of_proxy(scope, headers):
            cause = f"This request seems to come through a proxy, since {sign}."
            return Problem(403, f"{cause} {OPEN_ADVICE}")
        # A page whose DNS name was pointed at this machine still sends that name.
        if not _names_loopback(headers.get(b"host", b"localhost")):
            cause = "With no key, this service answers only as localhost or a loopback address."
            return Problem(403, f"{cause} {OPEN_ADVICE}", field="Host")
        return None

    def _foreign_page(self, headers: Headers) -> Problem | None:
        """Browsers send a form or an image request to any site, but say where it came from."""
        origin = headers.get(b"origin", b"").decode("latin-1").lower()
        site = headers.get(b"sec-fetch-site", b"none")
        # A proxy may have replaced the Host that our own page's origin would match.
        if (self._settings.allow_open or self._key) and site == b"same-origin":
            return None
        if origin:
            own = origin.partition("://")[2] == headers.get(b"host", b"").decode("latin-1").lower()
            if own or {origin, "*"}.intersection(self._settings.cors_origins):
                return None
        elif site in (b"none", b"same-origin"):
            return None
        return Problem(403, "This page's origin is not in FOLDIN_CORS_ORIGINS.", field="Origin")


def _sign_of_proxy(scope: Scope, headers: Headers) -> str | None:
    """A proxy on this machine has a loopback address, and may put one in Host too."""
    for name in headers:
        if name in PROXY_HEADERS:
            return f"it has the header {name.decode().title()}"
        if name.startswith(b"x-forwarded"):
            return "it has an X-Forwarded header"
    # nginx adds no such header by default. Before 1.29.7 it speaks HTTP/1.0, as few clients do.
    return "it uses HTTP/1.0, as nginx does" if scope["http_version"] == "1.0" else None


def _names_loopback(host: bytes) -> bool:
    if host.partition(b":")[0] in (b"127.0.0.1", b"localhost"):
        return True
    try:
        return is_loopback(urlsplit("//" + host.decode("latin-1")).hostname or "")
    except ValueError:
        return False


def _digest(secret: bytes) -> bytes:
    # Digests have one length, so comparing them does not give away the secret's.
    return hashlib.sha256(secret).digest()


def _bearer(headers: Headers) -> bytes | None:
    scheme, _, secret = headers.get(b"authorization", b"").partition(b" ")
    return _digest(secret.strip()) if scheme.lower() == b"bearer" else None


def _unauthorised(secret: str) -> Problem:
    return Problem(
        401,
        f"This route needs {secret}, sent as 'Authorization: Bearer ...'.",
        headers={"WWW-Authenticate": "Bearer"},
    )
