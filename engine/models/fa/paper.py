"""The paper's factor analysis: maximum-likelihood EM, with users N(0, I) and a noise per item.

Its (11) should divide by the item's own count. Loadings and means, its (9) and (10), are solved
together. The E-step is k × k by Woodbury's identity, so no rating is dropped.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Stacked
from foldin.engine.models.fa import passes as fa_passes
from foldin.engine.models.fa.kernel import mean_at
from foldin.engine.models.fa.model import Factors, Layout
from foldin.engine.models.fa.passes import Shared, summarise
from foldin.engine.models.fa.prior import positive_definite
from foldin.engine.models.fa.start import point_table, spectral_items, states_of
from foldin.engine.models.steps import Fit, Step
from foldin.engine.types import Floats

# The model has no user bias, so a prior this tight pins it at zero.
PINNED = 1e8
# Maximum likelihood is unbounded for an item with fewer ratings than factors.
SMALLEST_NOISE, RIDGE = 1e-3, 1e-4
# Items per batch of the M-step, which bounds the memory of their Gram matrices.
BATCH = 4096


def solve_by_em(data: Dataset, rank: int, seed: int, start: Fit | None) -> Iterator[Step]:
    layout, n_users = Layout(rank), len(data.counts["user"])
    prior = np.diag(np.append(np.ones(rank), PINNED))
    per_user = np.zeros((n_users, rank + 1)), np.zeros(n_users, dtype=bool), np.ones(n_users)
    users = tuple(map(Stacked, per_user))
    items, noise_precision = _first_items(data, layout, seed, start)
    shared = Shared(rank, items, noise_precision, 1.0, prior[None], np.inf)
    while True:
        sums = data.shards.reduce(fa_passes.sweep, shared, *users)
        # After an exact E-step the bound is the log-likelihood itself.
        likelihood = (
            data.counts["item"] @ np.log(shared.item_noise_precisions / (2 * np.pi)) - sums.squares
        )
        likelihood += n_users * (rank + 1 + np.log(PINNED)) - sums.log_determinants
        likelihood -= np.vdot(prior, sums.moments[:-1, :-1])
        evidence = sums.item_evidence
        parts = [_m_step(layout, evidence[at : at + BATCH]) for at in range(0, len(items), BATCH)]
        vectors, noises = map(np.concatenate, zip(*parts, strict=True))
        shared = shared._replace(
            items=point_table(layout, vectors), item_noise_precisions=1 / noises
        )
        yield Step(likelihood / (2 * data.size), partial(_finish, data, shared, users))


def _first_items(
    data: Dataset, layout: Layout, seed: int, start: Fit | None
) -> tuple[Floats, Floats]:
    """The items' moments table, and their noise precisions."""
    if start is None:
        items, noise = spectral_items(data, layout, seed, variance=0)
        return items, np.full(len(items), 1 / noise)
    assert isinstance(start.model, Factors)
    states = start.states["item"].astype(np.float64)
    noise_precisions = start.model.precision * states[:, layout.precision]
    return point_table(layout, states[:, layout.mean]), noise_precisions


def _m_step(layout: Layout, evidence: Floats) -> tuple[Floats, Floats]:
    """Each item's (loadings, 1, mean) by least squares, and its noise."""
    order = layout.order["item"][:-1]
    gram = (evidence[:, layout.ordered_places["item"]] * layout.unpacking["item"])[:, :-1, :-1]
    linear, counts = evidence[:, mean_at(layout) + order].astype(np.float64), gram[:, -1, -1]
    solved = np.linalg.solve(gram + RIDGE * np.eye(len(order)), linear[..., None])[..., 0]
    noises = (evidence[:, -1] - np.vecdot(solved, linear)) / np.maximum(counts, 1)
    return np.insert(solved, -1, 1, axis=1), np.where(counts > 0, noises.clip(SMALLEST_NOISE), 1)


def _finish(data: Dataset, shared: Shared, users: tuple[Stacked, ...]) -> Fit:
    layout, counts, user_prior = (
        Layout(shared.rank),
        data.counts["item"],
        shared.prior_precisions[0],
    )
    # The paper cannot fold in an item. Here its prior is the trained items' mean and covariance.
    moments = (
        summarise(layout, "item", shared.items, counts == 0, counts).weighted_moments / data.size
    )
    mean = moments[-1, :-1]
    catalogue = np.linalg.inv(positive_definite(moments[:-1, :-1] - np.outer(mean, mean)))
    precisions = np.array([user_prior, catalogue])
    typical = 1 / np.average(1 / shared.item_noise_precisions, weights=counts)
    model = Factors(
        precision=float(typical),
        noise_weights=np.zeros(2),
        trained_precisions=precisions,
        newcomer_means=np.array([0 * mean, mean]),
        newcomer_covariances=np.linalg.inv(precisions),
        neighbour_gains=0 * precisions,
        neighbour_ratios=np.zeros((2, len(mean))),
    )
    means = np.broadcast_to(mean, (len(counts), len(mean)))
    items = states_of(layout, shared.items, shared.item_noise_precisions / typical, means)
    items[counts == 0] = model.prior("item")
    return Fit(
        model,
        {"user": data.shards.reduce(fa_passes.user_states, shared, *users)[0].array, "item": items},
    )
