"""Holds a page's requests to what the public key allows."""

import re
from collections.abc import Sequence

from foldin.app.browser.gate import Browser
from foldin.app.errors import Problem
from foldin.app.schemas.requests import NewEvent
from foldin.app.schemas.shelves import ListsRequest
from foldin.app.serving.context import Serving
from foldin.app.settings import Settings

MOST_EVENTS = 100
# Nobody can guess such an id, so whoever has it may speak for it.
_GUEST = re.compile("guest-[0-9a-f]{32}")


def guest_to_merge(browser: Browser, named: Sequence[str | None]) -> str | None:
    """`named` are the users in the request's body. Beside a token, a guest becomes its user."""
    guests = {user for user in named if user not in (None, browser.user)}
    if len(guests) > 1 or not all(_GUEST.fullmatch(guest or "") for guest in guests):
        cause = "must be the token's user, or one guest: 'guest-' and 32 hexadecimal digits"
        raise Problem(403, cause, field="user")
    return guests.pop() if guests and browser.user else None


def check_lists(browser: Browser, request: ListsRequest) -> None:
    if request.timestamp is not None or request.fresh:
        raise _closed("fresh" if request.fresh else "timestamp")
    _check_count(len(request.events or ()), "events")
    browser.spend(len(request.shelves) - 1)


async def check_events(browser: Browser, serving: Serving, events: Sequence[NewEvent]) -> None:
    _check_count(len(events), "body")
    browser.spend(max(len(events) - 1, 0))
    for event in events:
        _check_event(event, serving.settings)
    found = await serving.lookup.find(items={event["item"] for event in events})
    unknown = [event["item"] for event in events if event["item"] not in found.items]
    if unknown and await serving.has_catalogue(found.head):
        cause = f"{unknown[0][:64]!r} is not in the catalogue, and the public key creates no items"
        raise Problem(403, cause, field="item")


def _check_event(event: NewEvent, settings: Settings) -> None:
    if event["type"] not in settings.public_events:
        raise Problem(403, f"{event['type']!r} is not in FOLDIN_PUBLIC_EVENTS", field="type")
    for name in "timestamp", "revenue":
        if event.get(name) is not None:
            raise _closed(name)
    # A sale's value multiplies its price, and a negative value takes something back.
    is_sale = event["type"] in settings.sale_types
    if (value := event.get("value")) is not None and (value < 0 or (is_sale and value != 1)):
        raise _closed("value")


def _check_count(count: int, field: str) -> None:
    if count > MOST_EVENTS:
        raise Problem(422, f"may have {MOST_EVENTS} events with the public key", field=field)


def _closed(field: str) -> Problem:
    return Problem(403, "cannot be set with the public key", field=field)
