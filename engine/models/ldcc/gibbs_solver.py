"""LDCC by collapsed Gibbs sampling (Wang, Domeniconi and Laskey, 2009, section 3.2).

Each rating's pair of clusters is drawn at once from (13). After the burn-in, every `lag`th
sweep is a sample, and the samples' counts are averaged.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
from scipy.special import gammaln

from foldin.engine.data.dataset import Dataset
from foldin.engine.models.ldcc.counts import Collapsed, Counts
from foldin.engine.models.ldcc.gibbs_kernel import Chain
from foldin.engine.models.params import LdccGibbsParams
from foldin.engine.models.steps import Schedule, Step
from foldin.engine.types import Floats, Ints

SCHEDULE = Schedule(usual=LdccGibbsParams().sweeps)


def solve(data: Dataset, params: LdccGibbsParams, start: None = None) -> Iterator[Step]:
    """Until the first sample, a step gives the latest state of the chain."""
    burn_in = params.sweeps // 3 if params.burn_in is None else params.burn_in
    problem = Collapsed.of(data, params, "ldcc-gibbs")
    shares, entries = problem.first_shares(), problem.entries
    rng = np.random.default_rng(params.seed)
    first = _draw(shares["user"], entries.users, rng), _draw(shares["item"], entries.items, rng)
    chain = Chain(entries, first, problem.no_counts(), params.alpha, params.beta)
    mean = problem.no_counts()
    for sweep in count():
        chain.sweep(rng)
        if not sweep or (sweep - burn_in) % params.lag == 0:
            samples = max((sweep - burn_in) // params.lag, 0) + 1
            mean = Counts._make(
                m + (c - m) / samples for m, c in zip(mean, chain.counts, strict=True)
            )
            objective = log_joint(chain.counts, params.alpha, params.beta) / data.size
            step = Step(objective, partial(problem.fit, mean))
        yield step


def log_joint(counts: Counts, alpha: float, beta: float) -> float:
    """The logarithm of the paper's (12)."""
    by_block = counts.values.reshape(len(counts.values), -1).T
    tables = (counts.users, alpha), (counts.items, alpha), (by_block, beta)
    return sum(_log_marginal(table, prior) for table, prior in tables)


def _log_marginal(table: Floats, prior: float) -> float:
    """Of rows of counts, each under a symmetric Dirichlet prior."""
    cells, whole = table[table > 0], prior * table.shape[1]
    above = (gammaln(prior + cells) - gammaln(prior)).sum()
    return float(above - (gammaln(whole + table.sum(axis=1)) - gammaln(whole)).sum())


def _draw(shares: Floats, rows: Ints, rng: np.random.Generator) -> Ints:
    """A cluster for each rating, from the shares of its row."""
    uniforms, clusters = rng.random(len(rows)), np.zeros(len(rows), dtype=np.uint8)
    for edge in np.cumsum(shares, axis=1).T[:-1]:
        clusters += uniforms > edge[rows]
    return clusters
