"""The generated shop's shelves, and what they showed in its last weeks.

The lists are made up after the fact: each holds some of what its visitor went on to view. The
shelves have names of their own, so that their totals never mix with a real site's.
"""

from collections.abc import Collection
from itertools import groupby
from typing import Any

import numpy as np
import sqlalchemy as sa

from foldin.app.demo.films import SNACK_PREFIX
from foldin.app.demo.history import DAY
from foldin.app.shelves.known import whole_options
from foldin.store.records.events import Event
from foldin.store.shelves.definitions import delete_shelf, put_shelf, read_shelves
from foldin.store.shelves.ledger import open_ledger
from foldin.store.shelves.settling import MOST_SHOWINGS, settle
from foldin.store.shelves.showings import Showing, new_list_id
from foldin.store.sql import schema
from foldin.store.sql.database import Database

FOR_YOU, TRENDING, SIMILAR, TOGETHER = (
    f"generated-{name}" for name in ("for-you", "trending", "similar", "together")
)
DAYS, LENGTH = 28, 6
_IN_STOCK = {"n": LENGTH, "filter": {"in_stock": True}}
SHELVES: dict[str, dict[str, Any]] = {
    FOR_YOU: _IN_STOCK,
    TRENDING: _IN_STOCK | {"rank": "trending", "experiment": {"share": 0.5, "rank": "popular"}},
    SIMILAR: _IN_STOCK | {"rank": "similar"},
    TOGETHER: _IN_STOCK | {"rank": "together"},
}
# The chance that a shelf led to the visitor's next item. Variant b is found less often.
FOUND_THERE, IN_VARIANT_B = {FOR_YOU: 0.4, TRENDING: 0.4, SIMILAR: 0.3, TOGETHER: 0.35}, 0.5


def add_shelves(database: Database) -> None:
    """Those that are missing. One that the owner has edited stays so."""
    for name in SHELVES.keys() - read_shelves(database).options.keys():
        put_shelf(database, name, whole_options(name, SHELVES[name]))


def add_showings(database: Database, events: list[Event], keys: dict[str, int]) -> list[Event]:
    """Returns the events, each click with its list. They come a visit at a time."""
    add_shelves(database)
    start = max(event.time or 0 for event in events) - DAYS * DAY
    with database.write() as connection:
        # A fixed salt gives every sample the same result.
        own = schema.experiments.update().filter_by(shelf=TRENDING)
        connection.execute(own.values(started=start, salt="generated"))
    experiment, rng = read_shelves(database).experiments[TRENDING], np.random.default_rng(3)
    showings, marked, every_key = [], [], np.array(sorted(keys.values()))
    for user, visit in groupby(events, key=lambda event: event.user):
        shelves = [FOR_YOU, TRENDING]
        for event in visit:
            time, key, clicked = (event.time or 0) - 10, keys[event.item], None
            if event.type == "view" or event.item.startswith(SNACK_PREFIX):
                variant = experiment.variant_of(user)
                for shelf in shelves if time >= start else ():
                    items = rng.choice(every_key[every_key != key], LENGTH, replace=False)
                    showing = Showing(new_list_id(), shelf, user, time, time, items)
                    if shelf == TRENDING:
                        showing = showing._replace(experiment=experiment.key, variant=variant)
                    chance = FOUND_THERE[shelf] * (IN_VARIANT_B if showing.variant == "b" else 1)
                    if not clicked and rng.random() < chance:
                        items[rng.integers(LENGTH)], clicked = key, showing.id
                    showings.append(showing)
            marked.append(event._replace(list=clicked))
            shelves = [SIMILAR if event.type == "view" else TOGETHER]
    for at in range(0, len(showings), MOST_SHOWINGS):
        settle(database, showings[at : at + MOST_SHOWINGS])
    return marked


def remove_shelves(database: Database, item_keys: Collection[int]) -> None:
    """With all that deleting a shelf would keep, and with the sales of these items."""
    own = sa.select(schema.experiments.c.key).where(schema.experiments.c.shelf.in_(SHELVES))
    by_shelf = schema.showings, schema.clicks, schema.visits, schema.shelf_days
    for name in SHELVES:
        delete_shelf(database, name)
    with database.write() as connection, open_ledger(connection):
        connection.execute(schema.sales.delete().where(schema.sales.c.item_key.in_(item_keys)))
        for table in schema.participants, schema.experiment_bins:
            connection.execute(table.delete().where(table.c.experiment.in_(own)))
        for table in *by_shelf, schema.experiments:
            connection.execute(table.delete().where(table.c.shelf.in_(SHELVES)))
