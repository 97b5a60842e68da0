"""The items that lists are drawn from, laid out for one model version at one revision."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from foldin.app.serving.version import Version
from foldin.engine.data.events import Interactions
from foldin.engine.ranking.site import Site
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.records.items import Item, ItemChanges
from foldin.store.records.lookup import Entry

# What a fold-in costs whatever its size, counted in ratings.
FIXED_COST = 100


@dataclass(frozen=True, eq=False)
class CandidateIndex:
    """Immutable, so that a request sees one state of it throughout.

    A position is a row of the ranker. Later items follow in order of key, so that every process
    breaks ties alike.
    """

    version: Version
    site: Site
    # The key at each position, and the reverse. Keys are small integers, so the reverse is an
    # array. Both its ends hold -1, and take the keys that are out of range.
    keys: Ints
    position_by_key: Ints
    # (positions,): still stored, and not hidden.
    visible: Mask
    # How far it has read the items, and the activity feed.
    items_revision: int
    activity_revision: int
    # Hidden items are in none of these.
    items: dict[int, Item] = field(default_factory=dict)
    categories: dict[str, frozenset[int]] = field(default_factory=dict)
    awaiting_fold: frozenset[int] = frozenset()

    @classmethod
    def empty(cls, version: Version) -> CandidateIndex:
        keys = version.trained.ranker.ids["item"].ids
        hidden = np.zeros(len(keys), bool)
        return cls(
            version, version.trained.site, keys, _reverse(keys), hidden, -1, version.revision
        )

    @property
    def revision(self) -> int:
        """Every write up to this one counts."""
        return min(self.items_revision, self.activity_revision)

    def positions(self, keys: Ints) -> Ints:
        """-1 for a key that it does not know."""
        return self.position_by_key.take(keys, mode="clip")

    def mask(self, keys: Iterable[int]) -> Mask:
        positions, mask = self.positions(np.fromiter(keys, np.int64)), np.zeros_like(self.visible)
        mask[positions[positions >= 0]] = True
        return mask

    def with_changes(self, changes: ItemChanges) -> CandidateIndex:
        if not (changes.changed or changes.deleted):
            return replace(self, items_revision=changes.revision)
        index = self._knowing(np.array([item.key for item in changes.changed], np.int64))
        shown = {item.key: item for item in changes.changed if not item.hidden}
        touched = {*(item.key for item in changes.changed), *changes.deleted}
        items = self.items | shown
        for key in touched - shown.keys():
            items.pop(key, None)
        # A hidden item's text still says what its users like.
        site, edited = index.site, [item for item in changes.changed if self._is_edited(item)]
        if edited:
            positions = index.positions(np.array([item.key for item in edited]))
            site = site.with_content(positions, [item.features for item in edited])
        outdated = {key for key, item in shown.items() if self._is_outdated(item)}
        return replace(
            index,
            site=site,
            visible=index.visible & ~index.mask(touched) | index.mask(shown),
            items_revision=changes.revision,
            items=items,
            categories=self._regroup(touched, shown),
            awaiting_fold=(self.awaiting_fold - (touched - shown.keys())) | outdated,
        )

    def with_activity(self, rows: Interactions, revision: int) -> CandidateIndex:
        """`rows` is what the feed has up to `revision`, by key."""
        if not rows.size:
            return replace(self, activity_revision=revision)
        index = self._knowing(rows.items)
        user_rows = self.version.trained.ranker.ids["user"].rows(rows.users)
        site = index.site.with_activity(rows._replace(items=index.positions(rows.items)), user_rows)
        return replace(index, site=site[0], activity_revision=revision)

    def next_to_fold(self, most_ratings: int) -> list[Entry]:
        """Thinly rated items first: they are cheap, and each new rating moves them most."""
        entries = []
        for item in sorted(
            map(self.items.__getitem__, self.awaiting_fold), key=attrgetter("ratings")
        ):
            entries.append(item.entry)
            most_ratings -= item.ratings + FIXED_COST
            if most_ratings < 0:
                break
        return entries

    def with_folds(self, keys: Sequence[int], states: Sequence[Floats]) -> CandidateIndex:
        """With these items' new states under the rating model."""
        assert self.site.ratings
        ratings = self.site.ratings.with_states(self.positions(np.array(keys)), np.array(states))
        site, left = replace(self.site, ratings=ratings), self.awaiting_fold.difference(keys)
        return replace(self, site=site, awaiting_fold=left)

    def _knowing(self, keys: Ints) -> CandidateIndex:
        """With a position for each of these keys. It is not yet visible."""
        new = np.unique(keys[self.positions(keys) < 0])
        if not len(new):
            return self
        keys, visible = np.append(self.keys, new), np.pad(self.visible, (0, len(new)))
        site = self.site.widened(len(keys))
        return replace(self, site=site, keys=keys, position_by_key=_reverse(keys), visible=visible)

    def _is_edited(self, item: Item) -> bool:
        """Whether its features differ from those that the site has."""
        untrained = self.version.trained.ranker.ids["item"].row(item.key) is None
        known = self.items.get(item.key)
        if known is not None:
            return known.edited != item.edited
        return untrained or item.edited > self.version.revision

    def _is_outdated(self, item: Item) -> bool:
        """Whether its ratings differ from those that its state was inferred from."""
        if self.site.ratings is None:
            return False
        if known := self.items.get(item.key):
            return known.revision != item.revision
        return item.revision > max(self.version.revision, 0)

    def _regroup(self, touched: set[int], shown: dict[int, Item]) -> dict[str, frozenset[int]]:
        flipped = defaultdict(set)
        for key in touched:
            old, new = (
                set(group[key].categories if key in group else ()) for group in (self.items, shown)
            )
            for name in old ^ new:
                flipped[name].add(key)
        return self.categories | {
            name: self.categories.get(name, frozenset()) ^ keys for name, keys in flipped.items()
        }


def _reverse(keys: Ints) -> Ints:
    table = np.full(keys.max(initial=0) + 2, -1)
    table[keys] = np.arange(len(keys))
    return table
