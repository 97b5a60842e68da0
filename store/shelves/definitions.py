"""Stores shelves, and starts and ends their experiments."""

import hashlib
import secrets
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from foldin.engine.evaluation.experiments import Variant
from foldin.store.errors import InvalidValueError
from foldin.store.sql import upserts
from foldin.store.sql.database import Database
from foldin.store.sql.schema import deployment, experiments, shelves

MAX_SHELVES = 200

Options = Mapping[str, Any]


class Experiment(NamedTuple):
    key: int
    shelf: str
    # The shelf's, with the experiment among them.
    options: Options
    salt: str
    started: float
    ended: float | None

    @classmethod
    def of(cls, row: sa.Row[Any]) -> "Experiment":
        return cls(**row._asdict() | {"options": orjson.loads(row.options)})

    @property
    def share(self) -> float:
        return float(self.options["experiment"]["share"])

    def variant_of(self, visitor: str) -> Variant:
        """By lot. A merge can overrule it: see `ask_variants`."""
        digest = hashlib.blake2b(visitor.encode(), digest_size=8, key=self.salt.encode()).digest()
        return "b" if int.from_bytes(digest) < self.share * 2**64 else "a"


class StoredShelves(NamedTuple):
    revision: int
    # Both by the shelf's name. The experiments are those that are running.
    options: dict[str, Options]
    experiments: dict[str, Experiment]


def read_shelves(database: Database) -> StoredShelves:
    with database.read() as connection:
        running = connection.execute(experiments.select().where(experiments.c.ended.is_(None)))
        return StoredShelves(
            experiments={row.shelf: Experiment.of(row) for row in running},
            options={name: orjson.loads(it) for name, it in connection.execute(shelves.select())},
            revision=connection.execute(sa.select(deployment.c.shelves_revision)).scalar_one(),
        )


def put_shelf(database: Database, name: str, options: Options) -> None:
    """The options are checked ones. If they are as before, any experiment goes on."""
    text = orjson.dumps(options).decode()
    with database.write() as connection:
        _advance_revision(connection)
        before = connection.scalar(sa.select(shelves.c.options).filter_by(name=name))
        if before is not None and _canonical(orjson.loads(before)) == _canonical(options):
            return
        count = connection.execute(sa.select(sa.func.count()).select_from(shelves)).scalar_one()
        if before is None and count >= MAX_SHELVES:
            raise InvalidValueError(f"would be shelf number {count + 1}, and the limit is {count}")
        upserts.put(connection, shelves, [{"name": name, "options": text}])
        _end_experiment(connection, name)
        if options.get("experiment"):
            new = {"shelf": name, "options": text, "salt": secrets.token_hex(8)}
            connection.execute(experiments.insert().values(started=time.time(), **new))


def delete_shelf(database: Database, name: str) -> None:
    """Its totals and its experiments' results stay."""
    with database.write() as connection:
        _advance_revision(connection)
        connection.execute(shelves.delete().filter_by(name=name))
        _end_experiment(connection, name)


def _advance_revision(connection: sa.Connection) -> None:
    """It also takes the writers' lock. As with other revisions, a restored backup repeats none."""
    last, now = deployment.c.shelves_revision, time.time_ns() // 1000
    later = sa.case((last >= now, last + 1), else_=sa.literal(now, sa.BigInteger))
    connection.execute(deployment.update().values(shelves_revision=later))


def _end_experiment(connection: sa.Connection, shelf: str) -> None:
    connection.execute(
        experiments.update().filter_by(shelf=shelf, ended=None).values(ended=time.time())
    )


def _canonical(options: Options) -> bytes:
    # As JSON, since Python holds 1 and True to be equal.
    return orjson.dumps(options, option=orjson.OPT_SORT_KEYS)
