"""Reads the running totals. The cost follows the number of shelves and days, not of showings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from foldin.engine.evaluation.experiments import Bin
from foldin.store.shelves.definitions import Experiment
from foldin.store.sql.database import Database
from foldin.store.sql.revisions import TypeRoles
from foldin.store.sql.schema import deployment, experiment_bins, experiments, shelf_days

# A report has this many of each shelf's experiments, the latest.
MOST_EXPERIMENTS = 20
COUNTED = "lists", "clicks", "conversions"


class Totals(NamedTuple):
    # Rows of `shelf_days`, by shelf and day.
    days: Sequence[Any]
    # Newest first.
    experiments: list[Experiment]
    # By experiment, variant and measure.
    bins: dict[tuple[int, str, str], list[Bin]]
    # Whether an event of the goal has ever come.
    has_sales: bool


def read_totals(database: Database, first_day: int) -> Totals:
    days = (
        shelf_days.select().where(shelf_days.c.day >= first_day).order_by(*shelf_days.primary_key)
    )
    later = experiments.alias()
    n_later = sa.select(sa.func.count()).where(
        later.c.shelf == experiments.c.shelf, later.c.key > experiments.c.key
    )
    latest = experiments.select().where(n_later.scalar_subquery() < MOST_EXPERIMENTS)
    bins = defaultdict[tuple[int, str, str], list[Bin]](list)
    with database.read() as connection:
        found = list(
            map(Experiment.of, connection.execute(latest.order_by(experiments.c.key.desc())))
        )
        own = experiment_bins.c.experiment.in_([experiment.key for experiment in found])
        for key, variant, measure, *sums in connection.execute(experiment_bins.select().where(own)):
            bins[key, variant, measure].append(Bin(*sums))
        types = connection.execute(sa.select(*deployment.c["event_types", "type_roles"])).one()
        stored, roles = orjson.loads(types[0]), TypeRoles.parse(types[1])
        return Totals(
            days=connection.execute(days).all(),
            experiments=found,
            bins=bins,
            has_sales=not set(stored).isdisjoint(roles.sales),
        )


def read_counts(database: Database) -> dict[str, tuple[int, ...]]:
    """By shelf, its COUNTED of all time."""
    sums = (sa.func.sum(shelf_days.c[name]) for name in COUNTED)
    with database.read() as connection:
        rows = connection.execute(sa.select(shelf_days.c.shelf, *sums).group_by(shelf_days.c.shelf))
        return {shelf: tuple(map(int, counts)) for shelf, *counts in rows}
