"""Blends a ranking with the order in which a caller gave the items, as a search engine's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.ranked import Ranked, Ranking
from foldin.engine.types import Ints, Mask


class GivenOrder(NamedTuple):
    # Distinct positions, the best first; and from 0 to 1, how much that order counts.
    positions: Ints
    weight: float

    def blended(self, ranking: Ranking, wanted: Mask) -> Ranking:
        """By the weighted mean of an item's two places. At a mean place k it scores 1 / (k + 1)."""
        given, own = (
            self.positions[wanted[self.positions]],
            Ranked.joined(ranking(wanted)).positions,
        )
        places = np.zeros(len(wanted))
        places[given] = self.weight * np.arange(len(given))
        places[own] += (1 - self.weight) * np.arange(len(own))
        order = given[np.argsort(places[given], kind="stable")]

        def blend(chosen: Mask) -> Iterator[Ranked]:
            positions = order[chosen[order]]
            yield Ranked(positions, 1 / (places[positions] + 1))

        return blend
