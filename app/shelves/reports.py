"""The reply of `GET /admin/reports`, from the running totals."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

from foldin.app.serving.predictions import Reply
from foldin.app.shelves.experiments import describe_experiment
from foldin.store.shelves.days import day_of
from foldin.store.shelves.totals import read_totals
from foldin.store.sql.database import Database

_EPOCH = date(1970, 1, 1)


def read_reports(database: Database, names: Iterable[str], days: int) -> Reply:
    """For these shelves, and for any deleted one that has totals in those days or experiments."""
    totals = read_totals(database, day_of(time.time()) - days + 1)
    rows, experiments = defaultdict[str, list[Any]](list), defaultdict[str, list[Reply]](list)
    for row in totals.days:
        rows[row.shelf].append(row)
    for experiment in totals.experiments:
        experiments[experiment.shelf].append(describe_experiment(experiment, totals))
    every = dict.fromkeys([*names, *rows, *experiments])
    return {"shelves": [_shelf(name, rows[name], experiments[name]) for name in every]}


def _shelf(name: str, rows: Sequence[Any], experiments: list[Reply]) -> Reply:
    return {
        "shelf": name,
        **_sums(rows, visitors=sum(row.last_visitors for row in rows)),
        "days": [
            {"day": (_EPOCH + timedelta(row.day)).isoformat(), **_sums([row], row.visitors)}
            for row in rows
        ],
        "experiment": next((it for it in experiments if not it["ended"]), None),
        "past_experiments": [it for it in experiments if it["ended"]],
    }


def _sums(rows: Sequence[Any], visitors: int) -> Reply:
    return {
        "lists": sum(row.lists for row in rows),
        "visitors": visitors,
        "clicks": sum(row.clicks for row in rows),
        "conversions": sum(row.conversions for row in rows),
        # Adding and taking away leaves rounding in the last digits.
        "revenue": round(float(sum(row.revenue for row in rows)), 6),
    }
