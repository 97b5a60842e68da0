"""LDCC by collapsed variational Bayes (Wang, Domeniconi and Laskey, 2009, section 3.3).

The update is the paper's (29), second-order correction included, with two slips mended: γ is
summed over the other side's clusters before g(1 − g) is taken, and the first two denominators
hold α, not β. The bound has no closed form, so the trace is the mean log chance of a rating
given all the others.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.errors import DataError
from foldin.engine.models.ldcc.counts import Collapsed, Counts
from foldin.engine.models.ldcc.cvb_kernel import sweep
from foldin.engine.models.params import LdccCvbParams
from foldin.engine.models.steps import Schedule, Step

# Validation stops it where the held-out error turns. Chosen on MovieLens.
SCHEDULE = Schedule(usual=40, most=150, patience=10)
# γ holds k₁k₂ float32 numbers per rating. This many take 1 GB.
MOST_NUMBERS = 250_000_000


def check(data: Dataset, params: LdccCvbParams) -> None:
    blocks = params.user_clusters * params.item_clusters
    if data.size * blocks > MOST_NUMBERS:
        raise DataError(
            f"ldcc-cvb keeps user_clusters × item_clusters numbers per rating, and its limit is "
            f"{MOST_NUMBERS:,} numbers; {data.size:,} ratings × {blocks:,} is more. "
            "Use fewer clusters, or ldcc-gibbs, which keeps two"
        )


def solve(data: Dataset, params: LdccCvbParams, start: None = None) -> Iterator[Step]:
    problem = Collapsed.of(data, params, "ldcc-cvb")
    shares, entries = problem.first_shares(), problem.entries
    users, items = (shares[side].astype(np.float32) for side in shares)
    gamma = users[entries.users, :, None] * items[entries.items, None, :]
    means, variances = problem.no_counts(), problem.no_counts()
    state = entries, gamma, means, variances, (float(params.alpha), float(params.beta))
    sweep(*state, False)
    while True:
        objective = sweep(*state, True) / data.size
        # Rounding can leave an empty count a hair below zero.
        yield Step(objective, partial(problem.fit, Counts._make(np.maximum(m, 0) for m in means)))
