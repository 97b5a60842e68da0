"""Variational EM for BCC, with annealing and restarts.

The paper fits blocks by maximum likelihood. A weak conjugate prior is added here, so that no
value is impossible in a block, and the objective includes it. The Newton step for α is
α − ηH⁻¹g, where the paper prints a plus.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shard
from foldin.engine.models.bcc.families import BlockFamily
from foldin.engine.models.bcc.family_choice import choose_family
from foldin.engine.models.bcc.model import BlockMixture
from foldin.engine.models.bcc.start import BlockStart
from foldin.engine.models.clustering.shared_em import Posterior, SharedEm
from foldin.engine.models.params import BccParams
from foldin.engine.models.steps import Fit, Schedule, Step
from foldin.engine.types import SIDES, Floats, Side

# The annealed sweeps do most of the work, so few are needed after them.
SCHEDULE = Schedule(usual=3, most=60, patience=3)
# Over fifteen ids per cluster at the default sizes. A fold-in's time grows with it.
PANEL = 256


def solve(data: Dataset, params: BccParams, start: None = None) -> Iterator[Step]:
    name, family = choose_family(data, params.family)
    em = BlockEm(SharedEm(data, _statistics, (family,)), family, params)
    starts = BlockStart(data, params.clusters, params.seed)
    labels: dict[Side, dict[str, int]] = {"user": params.user_labels, "item": params.item_labels}
    restarts = (em.annealed(starts.draw(labels)) for _ in range(params.restarts))
    posterior = max(restarts, key=em.objective)
    while True:
        posterior = em.sweep(posterior)
        finish = partial(finished, data, name, family, em.m_step(posterior), posterior.shares)
        yield Step(em.objective(posterior), finish)


@dataclass(frozen=True)
class BlockEm:
    """`SharedEm` with the M-step of one family of blocks."""

    shared: SharedEm
    family: BlockFamily
    params: BccParams

    def annealed(self, shares: dict[Side, Floats]) -> Posterior:
        """One restart. The bound may fall while it cools, so these sweeps are not in the trace."""
        posterior = self.shared.start(shares, self.params.alpha)
        for temperature in np.geomspace(self.params.temperature, 1, self.params.annealing):
            posterior = self.shared.e_step(posterior, self.m_step(posterior), temperature)
        return posterior

    def sweep(self, posterior: Posterior) -> Posterior:
        posterior = self.shared.e_step(posterior, self.m_step(posterior))
        if self.params.learn_alpha:
            return self.shared.learn_alpha(posterior, self.params.alpha)
        return posterior

    def m_step(self, posterior: Posterior) -> Floats:
        return self.family.maximise(self._with_prior(posterior).sums)

    def objective(self, posterior: Posterior) -> float:
        bound = self.shared.bound(self._with_prior(posterior), self.m_step(posterior))
        return bound / self.shared.data.size

    def _with_prior(self, posterior: Posterior) -> Posterior:
        prior = self.family.prior_sums(self.params.beta)[:, None, None]
        return posterior._replace(sums=posterior.sums + prior)


def finished(
    data: Dataset, name: str, family: BlockFamily, natural: Floats, shares: dict[Side, Floats]
) -> Fit:
    """The served model, from the blocks' natural parameters and each side's memberships."""
    # An evenly spaced sample of the ratings, and so of the ids by their counts.
    places = (np.arange(PANEL) + 0.5) * data.size / PANEL
    users, items = (shares[s][np.searchsorted(np.cumsum(data.counts[s]), places)] for s in SIDES)
    model = BlockMixture(name, family.center, family.spread, family.values, natural, users, items)
    return Fit(
        model, {s: np.where(data.counts[s][:, None] > 0, shares[s], model.prior(s)) for s in SIDES}
    )


def _statistics(shard: Shard, family: BlockFamily) -> Iterator[Floats]:
    return family.statistics(shard.values.astype(np.float64))
