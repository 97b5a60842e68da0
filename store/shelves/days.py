"""Each shelf's totals by day."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import sqlalchemy as sa

from foldin.store.sql import upserts
from foldin.store.sql.schema import shelf_days, visits

DAY_SECONDS = 86_400
TOTALS = "lists", "visitors", "last_visitors", "clicks", "conversions", "revenue", "exposure"


def day_of(time: float) -> int:
    return int(time // DAY_SECONDS)


class DailyTotals:
    """Gathers one transaction's changes, and saves them together."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._changes = defaultdict[tuple[str, int], dict[str, float]](
            lambda: dict.fromkeys(TOTALS, 0)
        )

    def add(self, shelf: str, day: int, **amounts: float) -> None:
        changes = self._changes[shelf, day]
        for name, amount in amounts.items():
            changes[name] += amount

    def add_visits(self, seen: Iterable[tuple[str, str, int]]) -> None:
        """From (visitor, shelf, day), which may have been counted before."""
        added = defaultdict[tuple[str, str], set[int]](set)
        for visitor, shelf, day in seen:
            added[visitor, shelf].add(day)
        known, rows = self._days_of({visitor for visitor, _ in added}), []
        for (visitor, shelf), days in added.items():
            if new := days - (before := known[visitor, shelf]):
                self._count_visitor(shelf, before, -1)
                self._count_visitor(shelf, before | new, +1)
                rows += [{"visitor": visitor, "shelf": shelf, "day": day} for day in new]
        if rows:
            self._connection.execute(visits.insert(), rows)

    def move_visits(self, source: str, target: str) -> None:
        """The two then count as one visitor."""
        moved = self._days_of([source])
        for (_, shelf), days in moved.items():
            self._count_visitor(shelf, days, -1)
        self._connection.execute(visits.delete().filter_by(visitor=source))
        self.add_visits((target, shelf, day) for (_, shelf), days in moved.items() for day in days)

    def save(self) -> None:
        rows = [
            {"shelf": shelf, "day": day, **changes}
            for (shelf, day), changes in self._changes.items()
            if any(changes.values())
        ]
        upserts.add_to(self._connection, shelf_days, rows)

    def _days_of(self, visitors: Collection[str]) -> dict[tuple[str, str], set[int]]:
        days = defaultdict[tuple[str, str], set[int]](set)
        if visitors:
            found = self._connection.execute(visits.select().where(visits.c.visitor.in_(visitors)))
            for visitor, shelf, day in found:
                days[visitor, shelf].add(day)
        return days

    def _count_visitor(self, shelf: str, days: Collection[int], step: int) -> None:
        for day in days:
            self.add(shelf, day, visitors=step)
        if days:
            self.add(shelf, max(days), last_visitors=step)
