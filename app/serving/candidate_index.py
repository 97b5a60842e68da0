"""The items that lists are drawn from, laid out for one model version at one revision."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from foldin.app.serving.version import Version
from foldin.engine.ranking.top_items import FreshItems
from foldin.engine.types import Floats, Ints, Mask
from foldin.store.records.items import Item, ItemChanges
from foldin.store.records.lookup import Entry

# What a fold-in costs whatever its size, counted in ratings.
FIXED_COST = 100


@dataclass(frozen=True, eq=False)
class CandidateIndex:
    """Immutable, so that a request sees one state of it throughout.

    A position is a row of the model, or past those an index into `fresh_keys`.
    """

    version: Version
    # Which of the model's rows are still stored, rated, and not hidden.
    visible: Mask
    # The items that were folded in, in order of key, so that every process breaks ties alike.
    fresh_keys: Ints
    fresh_states: Floats
    fresh_picks: Floats
    revision: int = -1
    # Hidden items are in none of these.
    items: dict[int, Item] = field(default_factory=dict)
    categories: dict[str, frozenset[int]] = field(default_factory=dict)
    unrated: frozenset[int] = frozenset()
    awaiting_fold: frozenset[int] = frozenset()

    @classmethod
    def empty(cls, version: Version) -> CandidateIndex:
        model, none = version.model, np.zeros(0, np.int64)
        states, picks = (
            model.predictor().trained("item", none),
            model.als_encoder.trained("item", none),
        )
        return cls(version, np.zeros(len(model.ids["item"]), bool), none, states, picks)

    @cached_property
    def fresh(self) -> FreshItems | None:
        return FreshItems(self.fresh_states, self.fresh_picks) if len(self.fresh_keys) else None

    @cached_property
    def keys(self) -> Ints:
        """The key at each position."""
        return np.concatenate([self.version.model.ids["item"].ids, self.fresh_keys])

    @cached_property
    def allowed(self) -> Mask:
        """The positions that may be listed: each item once, in its newest state."""
        allowed = np.concatenate([self.visible, np.ones(len(self.fresh_keys), bool)])
        allowed[self._rows(self.fresh_keys)] = False
        return allowed

    @cached_property
    def _position_by_key(self) -> Ints:
        """Keys are small integers. Both ends hold -1, and take the keys that are out of range."""
        table = np.full(self.keys.max(initial=0) + 2, -1)
        table[self.keys[self.allowed]] = np.flatnonzero(self.allowed)
        return table

    def positions(self, keys: Ints) -> Ints:
        """The positions of those items that may be listed."""
        positions = self._position_by_key.take(keys, mode="clip")
        return positions[positions >= 0]

    def with_changes(self, changes: ItemChanges) -> CandidateIndex:
        shown = {item.key: item for item in changes.changed if not item.hidden}
        touched = {*(item.key for item in changes.changed), *changes.deleted}
        rated = {key for key, item in shown.items() if item.ratings}
        gone = touched - rated
        items = self.items | shown
        for key in touched - shown.keys():
            items.pop(key, None)
        visible = self.visible.copy()
        visible[self._rows(gone)], visible[self._rows(rated)] = False, True
        outdated = {key for key in rated if self._is_outdated(shown[key])}
        return replace(
            self._without_fresh(gone),
            revision=changes.revision,
            visible=visible,
            items=items,
            categories=self._regroup(touched, shown),
            unrated=(self.unrated - touched) | (shown.keys() - rated),
            awaiting_fold=(self.awaiting_fold - gone) | outdated,
        )

    def next_to_fold(self, most_ratings: int) -> list[Entry]:
        """Thinly rated items first: they are cheap, and new ones are not listed till then."""
        entries = []
        for item in sorted(
            map(self.items.__getitem__, self.awaiting_fold), key=attrgetter("ratings")
        ):
            entries.append(item.entry)
            most_ratings -= item.ratings + FIXED_COST
            if most_ratings < 0:
                break
        return entries

    def with_folds(
        self, keys: Sequence[int], states: Sequence[Floats], picks: Sequence[Floats]
    ) -> CandidateIndex:
        # Of equal keys `unique` takes the first, which is the new one.
        fresh_keys, chosen = np.unique(np.concatenate([keys, self.fresh_keys]), return_index=True)
        return replace(
            self,
            fresh_keys=fresh_keys,
            fresh_states=np.concatenate([states, self.fresh_states])[chosen],
            fresh_picks=np.concatenate([picks, self.fresh_picks])[chosen],
            awaiting_fold=self.awaiting_fold.difference(keys),
        )

    def _rows(self, keys: Iterable[int] | Ints) -> Ints:
        rows = self.version.model.ids["item"].rows(keys)
        return rows[rows >= 0]

    def _is_outdated(self, item: Item) -> bool:
        basis, _ = self.version.locate("item", item.entry)
        known = self.items.get(item.key)
        return basis == "folded" and (known is None or known.revision != item.revision)

    def _without_fresh(self, keys: set[int]) -> CandidateIndex:
        kept = ~np.isin(self.fresh_keys, list(keys))
        if kept.all():
            return self
        return replace(
            self,
            fresh_keys=self.fresh_keys[kept],
            fresh_states=self.fresh_states[kept],
            fresh_picks=self.fresh_picks[kept],
        )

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
