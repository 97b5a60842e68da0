"""The fixed formula by which a format 1 model ranks: P(pick) × √P(liked)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.state.histories import Pairs
from foldin.engine.types import Floats

# A floor, so that the liking still orders the items that have no chance of a pick.
LEAST_PICK = 1e-7


@dataclass(frozen=True)
class Formula:
    """It stands in for a `Mixer`."""

    # Only two features propose candidates for it, so each proposes more.
    breadth: ClassVar[int] = 10

    def logits(self, evidence: Evidence, pairs: Pairs) -> Floats:
        site, states = evidence.site, evidence.histories.als_states
        assert states is not None
        users = states[pairs.owners]
        popularity = (site.trained_counts[pairs.items] + 0.5) / (site.learned.als.n_users + 1)
        picks = np.vecdot(site.factors.rows(pairs.items), users[:, :-2]) + users[:, -2] * popularity
        (liking,) = evidence.features(["liking"], pairs)
        logits: Floats = np.log(np.maximum(picks, LEAST_PICK), dtype=np.float64) + liking / 2
        return logits

    def scores(self, logits: Floats) -> Floats:
        return np.exp(logits)
