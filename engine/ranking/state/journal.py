"""Keeps a site's latest activity, to count it again without the robots and the deleted users."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.state.accounts import Accounts
from foldin.engine.ranking.state.buyers import Buyers
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trends import Trends
from foldin.engine.types import Ints

# The latest two segments are kept, and a segment is full with so many rows.
SEGMENT_ROWS = 100_000
# Small parts are joined once there are so many.
MOST_PARTS = 200


class _Counts(NamedTuple):
    trends: Trends
    accounts: Accounts
    buyers: Buyers

    @classmethod
    def of(cls, site: Site) -> _Counts:
        return cls(site.trends, site.accounts, site.buyers)

    def put_in(self, site: Site) -> Site:
        return replace(site, trends=self.trends, accounts=self.accounts, buyers=self.buyers)


class _Segment(NamedTuple):
    before: _Counts
    # The rows' `arrivals` hold their users' trained rows.
    parts: tuple[Interactions, ...] = ()
    size: int = 0


@dataclass(frozen=True)
class Journal:
    segments: tuple[_Segment, ...] = ()
    # The users whose rows no longer count.
    robots: tuple[int, ...] = ()

    def after(
        self, site: Site, rows: Interactions, user_rows: Ints, deleted: Ints
    ) -> tuple[Journal, Site]:
        """As `Site.with_activity`. An account that proves a robot loses its earlier picks too."""
        if self.robots:
            kept = ~np.isin(rows.users, self.robots)
            rows, user_rows = rows.take(kept), user_rows[kept]
        journal, site = self._noting(site, rows, user_rows), site.with_activity(rows, user_rows)[0]
        found = set(site.accounts.robots.tolist()).difference(self.robots)
        if found or len(deleted):
            journal, site = journal._without(site, np.append(deleted, list(found)))
        return replace(journal, robots=(*self.robots, *found)), site

    def _noting(self, site: Site, rows: Interactions, user_rows: Ints) -> Journal:
        """Before `site.with_activity(rows, user_rows)`."""
        segments = self.segments
        if not segments or segments[-1].size >= SEGMENT_ROWS:
            segments = *segments[-1:], _Segment(_Counts.of(site))
        before, parts, size = segments[-1]
        parts = *parts, rows._replace(arrivals=user_rows)
        if len(parts) > MOST_PARTS:
            parts = (Interactions.joined(parts),)
        return Journal((*segments[:-1], _Segment(before, parts, size + rows.size)))

    def _without(self, site: Site, users: Ints) -> tuple[Journal, Site]:
        """With the trends and the best-sellers as if these users' rows had never come."""
        noted = [Interactions.joined(segment.parts) for segment in self.segments]
        erased = [np.isin(rows.users, users) for rows in noted]
        if not any(own.any() for own in erased):
            return self, site
        journal, recounted = Journal(), self.segments[0].before.put_in(site)
        for rows, own in zip(noted, erased, strict=True):
            kept = rows.take(~own)
            journal = journal._noting(recounted, kept, kept.arrivals)
            recounted = recounted.with_activity(kept, kept.arrivals)[0]
        return journal, _Counts.of(recounted).put_in(site)
