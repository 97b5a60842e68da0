"""The requests that `foldin demo` suggests, made from what the database holds."""

import json
import shlex
from itertools import count
from urllib.parse import quote

import sqlalchemy as sa

from foldin.app.demo.films import FILM_PREFIX
from foldin.app.demo.history import USER_PREFIX
from foldin.app.demo.loading import holds_shop
from foldin.app.settings import Settings
from foldin.engine.data.scale_inference import infer_scale
from foldin.store.records.events import read_type_names
from foldin.store.records.items import Item, search_items
from foldin.store.records.statistics import read_histogram
from foldin.store.sql.database import Database
from foldin.store.sql.schema import users

CANDIDATES = 100


def suggest_requests(database: Database, settings: Settings, address: str) -> str:
    """Shell commands in which a newcomer rates or picks a few items and is served at once."""
    histogram = read_histogram(database)
    popular = [item for item in search_items(database, "", None, CANDIDATES, 0) if not item.hidden]
    if not (popular and (histogram.size or popular[0].events)):
        return (
            f"There is no data yet. Send some to POST /events or POST /ratings: see {address}/docs"
        )
    first, second, unlike, asked = _choose([item for item in popular if item.ratings] or popular)
    user = _unused_name(database)
    reads = [f"'{address}/recommend/{user}?n=5'"]
    if histogram.size:
        low, high = infer_scale(histogram, settings.scale).shown
        verb, route, field = "rates", "ratings", "rating"
        sent: dict[str, object] = {unlike.id: low, first.id: high, second.id: high}
        reads.insert(0, f"{address}/predict/{user}/{quote(asked.id, safe='')}")
    else:
        verb, route, field = "picks", "events", "type"
        with database.read() as connection:
            sent = dict.fromkeys([first.id, second.id], read_type_names(connection)[0])
    entries = [{"user": user, "item": item, field: value} for item, value in sent.items()]
    curl = 'curl -H "Authorization: Bearer $FOLDIN_API_KEY"' if settings.api_key else "curl"
    lead = f"A new user {verb} a few items, and is served at once, with no retraining:"
    sections = {lead: [_post(f"{address}/{route}", entries), *reads]}
    if holds_shop(database):
        sections |= _shop_requests(address)
    return "\n\n".join(
        "\n".join([words, "", *(f"  {curl} {request}" for request in requests)])
        for words, requests in sections.items()
    )


def _shop_requests(address: str) -> dict[str, list[str]]:
    """What the generated sample's events and attributes are there to show."""
    session = {
        "events": [{"item": f"{FILM_PREFIX}1", "type": "view"}],
        "repeats": "exclude",
        "filter": {"in_stock": True, "price": {"lt": 15}},
        "n": 3,
    }
    regular = f"{address}/recommend/{USER_PREFIX}2?n=3"
    return {
        "A guest has viewed one film. What else is in stock, and under 15?": [
            _post(f"{address}/recommend", session)
        ],
        "What a regular may want again, what is trending, and what is new:": [
            f"'{regular}&{option}'" for option in ("repeats=only", "rank=trending", "rank=newest")
        ],
    }


def _post(url: str, body: object) -> str:
    text = shlex.quote(json.dumps(body, separators=(",", ":")))
    return f"{url} -H 'Content-Type: application/json' -d {text}"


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
