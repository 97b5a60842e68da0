"""Stores the lists that were served."""

import hashlib
import re
import secrets
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from foldin.engine.evaluation.experiments import Variant
from foldin.engine.ranking.scoring.click_model import EXPOSURE, RECORD_WIDTH
from foldin.engine.types import Floats, Ints
from foldin.store.shelves.days import day_of
from foldin.store.shelves.ledger import Ledger
from foldin.store.sql.schema import departures, showings

LIST_ID = re.compile("l[0-9a-f]{27}")
# As they are stored.
_KEY, RECORD_TYPE = np.dtype("<u4"), np.dtype("<f2")


class Showing(NamedTuple):
    id: str
    shelf: str
    visitor: str | None
    # When it counts as shown, and when it was served, by the clock.
    time: float
    served_at: float
    # The items' keys, in order.
    items: Ints
    experiment: int | None = None
    variant: Variant = "a"
    # (items, RECORD_WIDTH), for a list that teaches the click model.
    record: Floats | None = None


def new_list_id() -> str:
    """Ids rise with time, so that their index grows at one end. The letter keeps them text."""
    return f"l{time.time_ns() // 10**6:011x}{secrets.token_hex(8)}"


def item_keys(stored: bytes) -> Ints:
    return np.frombuffer(stored, _KEY).astype(np.int64)


def record_of(stored: bytes | None) -> Floats | None:
    return None if stored is None else np.frombuffer(stored, RECORD_TYPE).reshape(-1, RECORD_WIDTH)


def digest_of(visitor: str) -> str:
    return hashlib.sha256(visitor.encode()).hexdigest()[:32]


def store_showings(ledger: Ledger, batch: Sequence[Showing]) -> list[Showing]:
    """Returns those that are new, under their visitors' present ids."""
    connection = ledger.connection
    # A batch comes again if the reply to its commit was lost.
    ids = [showing.id for showing in batch]
    stored = set(connection.scalars(sa.select(showings.c.id).where(showings.c.id.in_(ids))))
    new = _after_departures(connection, [it for it in batch if it.id not in stored])
    if not new:
        return new
    connection.execute(showings.insert(), [_row(showing) for showing in new])
    for showing in new:
        ledger.days.add(showing.shelf, day_of(showing.time), lists=1)
        if showing.record is not None:
            exposures = showing.record[:, EXPOSURE].astype(float)
            ledger.days.add(showing.shelf, day_of(showing.time), exposure=float(exposures.sum()))
            ledger.responses.add_showing(showing.shelf, showing.items, exposures)
    ledger.days.add_visits((it.visitor, it.shelf, day_of(it.time)) for it in new if it.visitor)
    entries = [
        (it.visitor, it.experiment, it.variant, it.time)
        for it in new
        if it.visitor and it.experiment
    ]
    ledger.participants.load(visitor for visitor, *_ in entries)
    ledger.participants.enter(entries)
    return new


def _after_departures(connection: sa.Connection, batch: list[Showing]) -> list[Showing]:
    """Without those whose visitors have been erased since, and with merged guests renamed."""
    digests = {it.visitor: digest_of(it.visitor) for it in batch if it.visitor}
    query = departures.select().where(departures.c.digest.in_(digests.values()))
    departed, kept = {row.digest: row for row in connection.execute(query)}, []
    for showing in batch:
        departure = departed.get(digests.get(showing.visitor or ""))
        if departure is None or departure.time < showing.served_at:
            kept.append(showing)
        elif departure.successor:
            kept.append(showing._replace(visitor=departure.successor))
    return kept


def _row(showing: Showing) -> dict[str, object]:
    return {
        "id": showing.id,
        "shelf": showing.shelf,
        "visitor": showing.visitor,
        "time": showing.time,
        "experiment": showing.experiment,
        "items": showing.items.astype(_KEY).tobytes(),
        "record": None if showing.record is None else showing.record.astype(RECORD_TYPE).tobytes(),
    }
