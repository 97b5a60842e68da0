"""How many people have bought each item: those whom training counted, and those since."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from foldin.engine.data.events import Interactions
from foldin.engine.types import Ints


@dataclass(frozen=True)
class Buyers:
    # (trained items,)
    trained: Ints
    # The event types that are sales.
    types: tuple[int, ...]
    # Ascending item << 32 | user, since training. Training's own pairs are not kept, so someone who
    # buys an item again counts twice until the next one.
    pairs: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def after(self, rows: Interactions) -> Buyers:
        if not (sold := np.isin(rows.types, self.types) & ~(rows.values < 0)).any():
            return self
        pairs = np.unique(rows.items[sold].astype(np.int64) << 32 | rows.users[sold])
        places = self.pairs.searchsorted(pairs)
        new = self.pairs.take(places, mode="clip") != pairs if len(self.pairs) else slice(None)
        return replace(self, pairs=np.insert(self.pairs, places[new], pairs[new]))

    def counts(self, n_items: int) -> Ints:
        """(items,)"""
        counts = np.bincount(self.pairs >> 32, minlength=n_items)
        counts[: len(self.trained)] += self.trained
        return counts
