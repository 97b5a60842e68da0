"""Variational EM for `rbc-shared`: BCC's start and E-step, with RBC's six sums and M-step."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.bcc.families import gaussian_natural
from foldin.engine.models.bcc.start import BlockStart
from foldin.engine.models.clustering.shared_em import Posterior, SharedEm
from foldin.engine.models.params import RbcParams
from foldin.engine.models.rbc import solver as rbc_solver
from foldin.engine.models.rbc.kernel import Blocks
from foldin.engine.models.rbc.shared_model import SharedResidualCoClustering
from foldin.engine.models.rbc.start import first_memberships, fixed_biases
from foldin.engine.models.steps import Schedule, Step
from foldin.engine.types import SIDES, Floats, Side

# The annealed sweeps do most of the work, so few are needed after them.
SCHEDULE = Schedule(usual=4, most=60, patience=3)
# As for BCC, a few annealed sweeps come first, except in the literal form.
TEMPERATURES = (2.0, 1.5, 1.2, 1.0)
# The blocks that annealing finds may be noise. So the first steps offer them shrunk to these shares
# of their size, and validation can stop at one of those.
STAGES = (0.1, 0.5)


def solve(data: Dataset, params: RbcParams, start: None = None) -> Iterator[Step]:
    baseline, biases = fixed_biases(data, params)
    if params.form == "paper":
        shares = first_memberships(data, params)
    else:
        clusters: dict[Side, int] = {"user": params.user_clusters, "item": params.item_clusters}
        shares = BlockStart(data, clusters, params.seed, biased=False).draw()
    em = SharedEm(data, _statistics, (Stacked(biases["user"][:, 0]), biases["item"][:, 0]))
    posterior, shape = em.start(shares, params.alpha), (params.user_clusters, params.item_clusters)
    blocks = rbc_solver.m_step(posterior.sums, Blocks(np.zeros(shape), np.ones(shape), 1.0))

    def step(posterior: Posterior, blocks: Blocks) -> Step:
        kind, gamma = SharedResidualCoClustering, {s: em.gamma(posterior, s) for s in SIDES}
        model = rbc_solver.assemble(kind, blocks, posterior.alpha, baseline, params)
        finish = partial(rbc_solver.finished, model, data.counts, biases, gamma)
        return Step(em.bound(posterior, _natural(blocks)) / data.size, finish)

    if params.form == "shrunk":
        for temperature in TEMPERATURES:
            posterior = em.e_step(posterior, _natural(blocks), temperature)
            blocks = rbc_solver.m_step(posterior.sums, blocks)
        for share in () if params.sweeps else STAGES:
            yield step(posterior, _shrunk_blocks(blocks, posterior.sums[2], share))
    while True:
        posterior = em.e_step(posterior, _natural(blocks))
        blocks = rbc_solver.m_step(posterior.sums, blocks)
        if params.learn_alpha:
            posterior = em.learn_alpha(posterior, rbc_solver.largest_alpha(params))
        yield step(posterior, blocks)


def _shrunk_blocks(blocks: Blocks, counts: Floats, share: float) -> Blocks:
    """Blocks whose means keep only `share` of their distance from the average mean."""
    shortfall = (1 - share) * (blocks.means - np.average(blocks.means, weights=counts))
    return Blocks(blocks.means - shortfall, blocks.variances + shortfall**2, blocks.slope)


def _statistics(shard: Shard, user_biases: Floats, item_biases: Floats) -> Iterator[Floats]:
    """x, m, 1, x², m² and xm for each rating: what the paper's A to F sum."""
    x, m = shard.values.astype(np.float64), user_biases[shard.users] + item_biases[shard.items]
    return iter((x, m, np.ones_like(x), x * x, m * m, x * m))


def _natural(blocks: Blocks) -> Floats:
    """The Gaussian's log density at x − bm, in terms of the six statistics."""
    (constant, linear, square), b = gaussian_natural(blocks.means, blocks.variances), blocks.slope
    return np.array([linear, -b * linear, constant, square, b * b * square, -2 * b * square])
