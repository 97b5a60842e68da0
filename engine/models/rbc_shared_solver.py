"""Variational EM for `rbc-shared`: BCC's start and E-step, with RBC's six sums and M-step."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foldin.engine.dataset import Dataset
from foldin.engine.models import rbc_solver
from foldin.engine.models.block_families import gaussian_natural
from foldin.engine.models.block_start import BlockStart
from foldin.engine.models.rbc_kernel import Blocks
from foldin.engine.models.rbc_shared import SharedResidualCoClustering
from foldin.engine.models.shared_em import SharedEm
from foldin.engine.params import RbcParams
from foldin.engine.shards import Shard, Stacked
from foldin.engine.sweeps import Schedule, Step
from foldin.engine.types import SIDES, Floats

SCHEDULE = Schedule(usual=3, most=60, patience=3)
# As for BCC, a few annealed sweeps come first, except in the literal form.
TEMPERATURES = (2.0, 1.5, 1.2, 1.0)


def solve(data: Dataset, params: RbcParams, start: None = None) -> Iterator[Step]:
    baseline, biases, shares = rbc_solver.starting_point(data, params)
    if params.form == "shrunk":
        clusters = {side: shares[side].shape[1] for side in SIDES}
        shares = BlockStart(data, clusters, params.seed, biased=False).draw()
    em = SharedEm(data, _statistics, (Stacked(biases["user"][:, 0]), biases["item"][:, 0]))
    posterior, shape = em.start(shares, params.alpha), (params.user_clusters, params.item_clusters)
    blocks = rbc_solver.m_step(posterior.sums, Blocks(np.zeros(shape), np.ones(shape), 1.0))
    for temperature in TEMPERATURES if params.form == "shrunk" else ():
        posterior = em.e_step(posterior, _natural(blocks), temperature)
        blocks = rbc_solver.m_step(posterior.sums, blocks)
    while True:
        posterior = em.e_step(posterior, _natural(blocks))
        blocks = rbc_solver.m_step(posterior.sums, blocks)
        if params.learn_alpha:
            posterior = em.learn_alpha(posterior, rbc_solver.largest_alpha(params))
        kind, gamma = SharedResidualCoClustering, {s: em.gamma(posterior, s) for s in SIDES}
        model = rbc_solver.assemble(kind, blocks, posterior.alpha, baseline, params)
        finish = partial(rbc_solver.finished, model, data.counts, biases, gamma)
        yield Step(em.bound(posterior, _natural(blocks)) / data.size, finish)


def _statistics(shard: Shard, user_biases: Floats, item_biases: Floats) -> Iterator[Floats]:
    """What the paper's A to F sum."""
    x, m = shard.values.astype(np.float64), user_biases[shard.users] + item_biases[shard.items]
    return iter((x, m, np.ones_like(x), x * x, m * m, x * m))


def _natural(blocks: Blocks) -> Floats:
    """The Gaussian's log density at x − bm, in terms of the six statistics."""
    (constant, linear, square), b = gaussian_natural(blocks.means, blocks.variances), blocks.slope
    return np.array([linear, -b * linear, constant, square, b * b * square, -2 * b * square])
