"""How many people have bought each item: those whom training counted, and those since."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.ranking.arrays.tables import are_in
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.types import Ints


@dataclass(frozen=True)
class Buyers:
    # (trained items,)
    trained: Ints
    # Ascending item << 32 | user, since training. Training's own pairs are not kept, so someone who
    # buys an item again counts twice until the next one.
    pairs: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def after(self, rows: Interactions, kinds: EventKinds) -> Buyers:
        """A pair's latest sale or negative event decides whether it counts."""
        sold = kinds.are_sales(rows)
        if not len(latest := np.flatnonzero(sold | kinds.are_negative(rows))[::-1]):
            return self
        keys = rows.items[latest].astype(np.int64) << 32 | rows.users[latest]
        pairs, firsts = np.unique(keys, return_index=True)
        places, stays = self.pairs.searchsorted(pairs), sold[latest[firsts]]
        held = are_in(self.pairs, pairs)
        kept, new = np.delete(self.pairs, places[held & ~stays]), pairs[stays & ~held]
        return replace(self, pairs=np.insert(kept, kept.searchsorted(new), new))

    def counts(self, n_items: int) -> Ints:
        """(items,)"""
        counts = np.bincount(self.pairs >> 32, minlength=n_items)
        counts[: len(self.trained)] += self.trained
        return counts
