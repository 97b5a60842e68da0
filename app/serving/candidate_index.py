"""The items that lists are drawn from, laid out for one model version at one revision."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from foldin.app.serving.version import Version
from foldin.engine.data.events import ERASURE, Interactions
from foldin.engine.data.items import ItemFeatures
from foldin.engine.ranking.state.journal import Journal
from foldin.engine.ranking.state.site import Site
from foldin.engine.ranking.state.trends import POPULAR
from foldin.engine.ranking.steering.availability import Availability
from foldin.engine.ranking.steering.catalogue import Catalogue, Records
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.records.item_changes import ItemChanges, read_item_changes, read_item_details
from foldin.store.records.lookup import Entry

# What a fold-in costs whatever its size, counted in ratings.
FIXED_COST = 100
# Items are read so many at a time, which bounds the memory that they take as Python objects.
ITEMS_PER_READ = 1000
# The site takes more at a time, since each edit of it copies the earlier ones.
ITEMS_PER_EDIT = 10_000
# The columns of a table of `Entry`s.
KEY, REVISION, RATINGS = range(3)


@dataclass(frozen=True, eq=False)
class ItemLayout:
    """Which item is at which position.

    A position is a row of the ranker. Later items follow in order of key, so that every process
    breaks ties alike.
    """

    # The key at each position, and the reverse. Keys are small integers, so the reverse is an
    # array. Both its ends hold -1, and take the keys that are out of range.
    keys: Ints
    position_by_key: Ints = field(default_factory=lambda: np.full(2, -1))

    @cached_property
    def by_age(self) -> Ints:
        """All positions, the latest item to be added first."""
        return np.ascontiguousarray(self.position_by_key[self.position_by_key >= 0][::-1])

    def extended(self, new: Ints) -> ItemLayout:
        room = max(new.max(initial=0) + 2 - len(self.position_by_key), 0)
        table = np.pad(self.position_by_key, (0, room), constant_values=-1)
        table[new] = len(self.keys) + np.arange(len(new))
        return ItemLayout(np.append(self.keys, new), table)


@dataclass(frozen=True, eq=False)
class CandidateIndex:
    """Immutable, so that a request sees one state of it throughout."""

    version: Version
    site: Site
    layout: ItemLayout
    # (positions,): still stored, not hidden, and within its dates up to `visible_until`.
    visible: Mask
    # (positions,): in the catalogue, and not only an id that came in an event or a rating.
    catalogued: Mask
    # (positions,): deleted from the catalogue, and then named by a late event or rating.
    revived: Mask
    # How far it has read the items, and the activity feed.
    items_revision: int
    activity_revision: int
    visible_until: float = np.inf
    availability: Availability = field(default_factory=Availability)
    catalogue: Catalogue = field(default_factory=Catalogue)
    journal: Journal = field(default_factory=Journal)
    # The highest key that `catalogue` has had. Keys only grow, so a higher one is new.
    last_key: int = 0
    # The `Entry`s of the items whose ratings or fields differ from those of their states.
    outdated: Ints = field(default_factory=lambda: np.zeros((0, len(Entry._fields)), np.int64))

    @classmethod
    def empty(cls, version: Version) -> CandidateIndex:
        keys = version.trained.ranker.ids["item"].ids.astype(np.int64)
        layout, none = ItemLayout(keys[:0]).extended(keys), np.zeros(len(keys), bool)
        return cls(
            version=version,
            site=version.trained.site,
            layout=layout,
            visible=none,
            catalogued=none,
            revived=none,
            items_revision=-1,
            activity_revision=version.revision,
        )

    @property
    def revision(self) -> int:
        """Every write up to this one counts."""
        return min(self.items_revision, self.activity_revision)

    @property
    def awaiting_fold(self) -> int:
        return len(self.outdated)

    @cached_property
    def catalogue_share(self) -> float:
        """The share of all picks that are of the catalogue's items."""
        trained, live = self.site.trends.counts[POPULAR], self.site.trends.live
        own = (
            trained @ self.catalogued[: len(trained)]
            + live.values[POPULAR] @ self.catalogued[live.keys]
        )
        total = trained.sum() + live.values[POPULAR].sum()
        return float(own / total) if total else float(self.catalogued.any())

    @cached_property
    def by_age(self) -> Ints:
        """All positions, the newest first."""
        return self.availability.newest_first(self.layout.by_age)

    def at_present(self) -> CandidateIndex:
        visible, until = self.availability.at(time.time(), len(self.visible))
        return replace(self, visible=visible, visible_until=until)

    def positions(self, keys: Ints) -> Ints:
        """-1 for a key that it does not know."""
        return self.layout.position_by_key.take(keys, mode="clip")

    def mask(self, keys: Ints) -> Mask:
        positions, mask = self.positions(keys), np.zeros_like(self.visible)
        mask[positions[positions >= 0]] = True
        return mask

    def with_changes(self, connection: sa.Connection) -> CandidateIndex:
        """With the items as this transaction sees them."""
        changes = read_item_changes(connection, self.items_revision)
        index = replace(self, site=self.site.with_kinds(changes.kinds))
        if not (len(changes.entries) or len(changes.deleted)):
            return replace(index, items_revision=changes.revision)
        index = index._knowing(changes.entries[:, KEY])._with_details(connection, changes)
        catalogued, revived = index.catalogued.copy(), index.revived.copy()
        changed = index.positions(changes.entries[:, KEY])
        catalogued[changed], revived[changed] = changes.catalogued, changes.revived
        gone = index.positions(changes.deleted)
        availability = self.availability.with_items(
            changed, shown=~changes.hidden, created=changes.created / 1e6, dates=changes.dates
        )
        return replace(
            index,
            availability=availability.without(gone[gone >= 0]),
            catalogued=catalogued,
            revived=revived,
            outdated=index._outdated_after(changes),
            items_revision=changes.revision,
        ).at_present()

    def with_activity(self, rows: Interactions, revision: int) -> CandidateIndex:
        """`rows` is what the feed has up to `revision`, by key."""
        if not rows.size:
            return replace(self, activity_revision=revision)
        erased, rows = rows.users[rows.types == ERASURE], rows.take(rows.types != ERASURE)
        index = self._knowing(rows.items)
        rows = rows._replace(items=index.positions(rows.items))
        user_rows = self.version.trained.ranker.ids["user"].rows(rows.users)
        journal, site = index.journal.after(index.site, rows, user_rows, erased)
        return replace(index, site=site, journal=journal, activity_revision=revision)

    def next_to_fold(self, most_ratings: int) -> list[Entry]:
        """Thinly rated items first: they are cheap, and each new rating moves them most."""
        order = np.argsort(self.outdated[:, RATINGS], kind="stable")
        costs = np.cumsum(self.outdated[order, RATINGS] + FIXED_COST)
        chosen = order[: costs.searchsorted(most_ratings, "right") + 1]
        return list(map(Entry._make, self.outdated[chosen].tolist()))

    def with_folds(self, keys: Sequence[int], states: Sequence[Floats]) -> CandidateIndex:
        """With these items' new states under the rating model."""
        assert self.site.ratings
        is_done = np.isin(self.outdated[:, KEY], keys)
        done, left = self.outdated[is_done], self.outdated[~is_done]
        unrated = self.positions(done[done[:, RATINGS] == 0, KEY])
        ratings = self.site.ratings.with_states(
            self.positions(np.array(keys)), np.array(states), unrated
        )
        return replace(self, site=replace(self.site, ratings=ratings), outdated=left)

    @property
    def _known_until(self) -> int:
        """The site has the items' features, and their ratings' states, as of this revision."""
        return max(self.items_revision, self.version.revision, 0)

    def _knowing(self, keys: Ints) -> CandidateIndex:
        """With a position for each of these keys. It is not yet visible."""
        new = np.unique(keys[self.positions(keys) < 0])
        if not len(new):
            return self
        masks = self.visible, self.catalogued, self.revived
        visible, catalogued, revived = (np.pad(it, (0, len(new))) for it in masks)
        site, layout = self.site.widened(len(visible)), self.layout.extended(new)
        return replace(
            self, site=site, layout=layout, visible=visible, catalogued=catalogued, revived=revived
        )

    def _with_details(self, connection: sa.Connection, changes: ItemChanges) -> CandidateIndex:
        """With the text and attributes of the items that are new or edited. A rating is neither."""
        keys, site = changes.entries[:, KEY], self.site
        chosen = (keys > self.last_key) | (changes.edited > self.items_revision)
        gone = self.positions(changes.deleted)
        if not (chosen.any() or len(gone)):
            return self
        keys, edited = keys[chosen], changes.edited[chosen]
        positions, parts = self.positions(keys), [Records.blank(gone[gone >= 0])]
        # A hidden item's text counts too, since it still says what its users like.
        untrained = positions >= len(self.version.trained.ranker.ids["item"])
        unread = untrained | (edited > self._known_until)
        waiting: dict[int, ItemFeatures] = {}
        for start in range(0, len(keys), ITEMS_PER_READ):
            some = slice(start, start + ITEMS_PER_READ)
            ids, *features = details = read_item_details(connection, keys[some], self._known_until)
            shown = details.titles, details.categories, details.attributes
            parts.append(Records.of(positions[some], ids, *shown))
            for row in np.flatnonzero(unread[some]).tolist():
                waiting[positions[start + row]] = ItemFeatures._make(it[row] for it in features)
            if len(waiting) >= ITEMS_PER_EDIT or (waiting and some.stop >= len(keys)):
                site = site.with_content(np.array(list(waiting)), list(waiting.values()))
                waiting.clear()
        catalogue, last_key = self.catalogue.with_records(parts), keys.max(initial=self.last_key)
        return replace(self, site=site, catalogue=catalogue, last_key=int(last_key))

    def _outdated_after(self, changes: ItemChanges) -> Ints:
        if self.site.ratings is None:
            return self.outdated
        revisions = changes.entries[:, REVISION]
        if self.version.model.catalogue:
            revisions = np.maximum(revisions, changes.edited)
        rated = changes.entries[revisions > self._known_until]
        replaced = np.isin(self.outdated[:, KEY], np.append(rated[:, KEY], changes.deleted))
        return np.concatenate([self.outdated[~replaced], rated])
