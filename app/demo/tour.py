"""The requests that `foldin demo` suggests, made from what the database holds."""

import json
import shlex
from itertools import count
from urllib.parse import quote

import sqlalchemy as sa

from foldin.app.settings import Settings
from foldin.store.records.events import read_type_names
from foldin.store.records.items import Item, search_items
from foldin.store.records.statistics import sample_moments
from foldin.store.sql.database import Database
from foldin.store.sql.schema import users

CANDIDATES = 100


def suggest_requests(database: Database, settings: Settings, address: str) -> str:
    """Shell commands in which a newcomer rates three items and is served at once."""
    moments = sample_moments(database)
    popular = [item for item in search_items(database, "", None, CANDIDATES, 0) if not item.hidden]
    curl = 'curl -H "Authorization: Bearer $FOLDIN_API_KEY"' if settings.api_key else "curl"
    if not moments and popular and popular[0].events:
        return _suggest_events(database, popular, curl, address)
    if not (moments and popular):
        return f"There are no ratings yet. Send some to POST /ratings: see {address}/docs"
    first, second, unlike, asked = _choose(popular)
    user = _unused_name(database)
    opinions = {unlike.id: moments.low, first.id: moments.high, second.id: moments.high}
    ratings = [{"user": user, "item": item, "rating": value} for item, value in opinions.items()]
    body = shlex.quote(json.dumps(ratings, separators=(",", ":")))
    return "\n".join(
        [
            "A new user rates a few items, and is served at once, with no retraining:",
            "",
            f"  {curl} {address}/ratings -H 'Content-Type: application/json' -d {body}",
            f"  {curl} {address}/predict/{user}/{quote(asked.id, safe='')}",
            f"  {curl} '{address}/recommend/{user}?n=5'",
        ]
    )


def _suggest_events(database: Database, popular: list[Item], curl: str, address: str) -> str:
    with database.read() as connection:
        kind = read_type_names(connection)[0]
    user = _unused_name(database)
    events = [{"user": user, "item": item.id, "type": kind} for item in _choose(popular)[:2]]
    body = shlex.quote(json.dumps(events, separators=(",", ":")))
    return "\n".join(
        [
            "A new user picks a few items, and is served at once, with no retraining:",
            "",
            f"  {curl} {address}/events -H 'Content-Type: application/json' -d {body}",
            f"  {curl} '{address}/recommend/{user}?n=5'",
        ]
    )


def _choose(popular: list[Item]) -> tuple[Item, Item, Item, Item]:
    """Two items to like, one of another kind to dislike, and one more of the first kind."""
    alike = [item for item in popular if item.categories[:1] == popular[0].categories[:1]]
    first, second, asked, fourth = ((alike + popular) * 4)[:4]
    return first, second, next((item for item in popular if item not in alike), fourth), asked


def _unused_name(database: Database) -> str:
    """The suggested ratings must not overwrite anyone's."""
    with database.read() as connection:
        taken = set(connection.scalars(sa.select(users.c.id).where(users.c.id.like("newcomer%"))))
    names = (f"newcomer-{number}" if number > 1 else "newcomer" for number in count(1))
    return next(name for name in names if name not in taken)
