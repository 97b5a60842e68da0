"""Who is in which variant of each experiment, and what they have done since their first list."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from foldin.engine.evaluation.experiments import MEASURES, Variant, bin_of
from foldin.store.sql import upserts
from foldin.store.sql.async_reader import AsyncReader
from foldin.store.sql.schema import experiment_bins, experiments, participants, sales

_VARIANTS = "SELECT experiment, variant FROM participants WHERE visitor = :visitor"


@dataclass
class Participant:
    variant: Variant
    since: float
    clicks: int = 0
    conversions: int = 0
    revenue: float = 0.0


class BinKey(NamedTuple):
    experiment: int
    variant: Variant
    measure: str
    bin: int


async def ask_variants(reader: AsyncReader, visitor: str) -> dict[int, Variant]:
    """By experiment, for those that the visitor is in already."""
    return dict(await reader.ask(_VARIANTS, {"visitor": visitor}))


class Participants:
    """Gathers one transaction's changes, and saves them with the histograms that they move."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        # Both by visitor and experiment.
        self._before: dict[str, dict[int, Participant]] = {}
        self._now: dict[str, dict[int, Participant]] = {}
        self._ends: dict[int, float] = {}

    def load(self, visitors: Iterable[str]) -> None:
        """The other methods take only visitors who have been loaded."""
        if not (new := set(visitors) - self._now.keys()):
            return
        for visitor in new:
            self._before[visitor], self._now[visitor] = {}, {}
        query = participants.select().where(participants.c.visitor.in_(new))
        for visitor, experiment, *values in self._connection.execute(query):
            self._before[visitor][experiment] = Participant(*values)
            self._now[visitor][experiment] = Participant(*values)

    def enter(self, entries: Iterable[tuple[str, int, Variant, float]]) -> None:
        """From the (visitor, experiment, variant, time) of some lists. A first variant stays."""
        earliest: dict[tuple[str, int], float] = {}
        for visitor, experiment, variant, time in entries:
            own = self._now[visitor].setdefault(experiment, Participant(variant, math.inf))
            if time < earliest.get((visitor, experiment), own.since):
                earliest[visitor, experiment] = time
        if not earliest:
            return
        # The sales that were counted before the list was stored.
        visitors, bought = (
            {visitor for visitor, _ in earliest},
            defaultdict[str, list[sa.Row[Any]]](list),
        )
        since = sales.c.time >= min(earliest.values())
        for sale in self._connection.execute(
            sales.select().where(sales.c.visitor.in_(visitors), since)
        ):
            bought[sale.visitor].append(sale)
        for (visitor, experiment), time in earliest.items():
            own = self._now[visitor][experiment]
            for sale in bought[visitor]:
                if time <= sale.time < min(own.since, self._end_of(experiment)):
                    own.conversions += sale.conversions
                    own.revenue += sale.revenue
            own.since = time

    def add_click(self, visitor: str, experiment: int, step: int = 1) -> None:
        if own := self._now[visitor].get(experiment):
            own.clicks += step

    def add_sale(self, visitor: str, time: float, conversions: int, revenue: float) -> None:
        for experiment, own in self._now[visitor].items():
            if own.since <= time < self._end_of(experiment):
                own.conversions += conversions
                own.revenue += revenue

    def merge(self, source: str, target: str) -> None:
        """Before their sales are joined. The target keeps its variant, if it has one."""
        firsts = [
            (visitor, experiment, own.variant, own.since)
            for one in (target, source)
            for experiment, own in self._now[one].items()
            for visitor in (source, target)
        ]
        self.enter(firsts)
        for experiment, moved in self._now[source].items():
            own = self._now[target][experiment]
            own.clicks += moved.clicks
            own.conversions += moved.conversions
            own.revenue += moved.revenue
        self._now[source] = {}
        self._connection.execute(participants.delete().filter_by(visitor=source))

    def save(self) -> None:
        rows, bins = [], defaultdict[BinKey, Counter[str]](Counter)
        for visitor, now in self._now.items():
            for experiment, old in self._before[visitor].items():
                if old != now.get(experiment):
                    _count(bins, experiment, old, -1)
            for experiment, new in now.items():
                if new != self._before[visitor].get(experiment):
                    _count(bins, experiment, new, +1)
                    rows.append({"visitor": visitor, "experiment": experiment, **vars(new)})
        upserts.put(self._connection, participants, rows)
        changes = [{**key._asdict(), **sums} for key, sums in bins.items() if any(sums.values())]
        upserts.add_to(self._connection, experiment_bins, changes)

    def _end_of(self, experiment: int) -> float:
        if experiment not in self._ends:
            ended = self._connection.scalar(
                sa.select(experiments.c.ended).filter_by(key=experiment)
            )
            self._ends[experiment] = math.inf if ended is None else ended
        return self._ends[experiment]


def _count(bins: dict[BinKey, Counter[str]], experiment: int, own: Participant, step: int) -> None:
    for measure in MEASURES:
        value = getattr(own, measure)
        sums = bins[BinKey(experiment, own.variant, measure, bin_of(value))]
        sums.update({"visitors": step, "total": step * value, "squares": step * value**2})
