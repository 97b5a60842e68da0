"""Lets a request with the public key in, before its body is read."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from starlette.types import Scope

from foldin.app.browser import tokens
from foldin.app.browser.rates import RateLimit
from foldin.app.errors import Problem
from foldin.app.settings import Settings

# Every other route is closed to the public key.
OPEN_PATHS = frozenset({"/lists", "/events"})
# Where an admitted request's scope has its `Browser`.
SCOPE_KEY = "foldin.browser"

log = logging.getLogger(__name__)


class Browser(NamedTuple):
    # The user that its token names.
    user: str | None
    # Counts further requests against its address.
    spend: Callable[[int], None]


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._limit = settings, RateLimit(settings.public_rate)
        self._knows_of_proxies = bool(settings.trusted_proxies)

    def admit(self, scope: Scope, headers: Mapping[bytes, bytes]) -> Browser:
        if scope["method"] != "POST" or scope["path"] not in OPEN_PATHS:
            raise Problem(403, "The public key allows only POST /lists and POST /events.")
        if b"x-forwarded-for" in headers and not self._knows_of_proxies:
            self._knows_of_proxies = True
            log.warning(
                "Pages seem to call through a proxy, so all visitors share one rate limit. "
                "Name the proxy in FOLDIN_TRUSTED_PROXIES."
            )
        spend = partial(self._limit.spend, scope["client"][0] if scope.get("client") else "")
        spend(1)
        token = headers.get(tokens.HEADER.lower().encode())
        user = None if token is None else tokens.user_of(token, self._settings.token_secret)
        return Browser(user, spend)
