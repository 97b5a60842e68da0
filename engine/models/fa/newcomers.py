"""What a finished factor analysis needs to know to serve newcomers well.

Ratings are not missing at random, and that bears on a newcomer in two ways.

- *Company.* Which items a new user rated says who they resemble. Each item keeps the mean of its
  raters' vectors, and the average of that over the user's items is Gaussian evidence of their own.
- *Offset.* People rate what suits them, so a rating lies above the product of the user's vector
  and an average item's. The baseline knows by how much; the offset fades as the item is learned.

Both hold with the sides exchanged.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import gathered, picked, uniform
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.baseline.solver import fit_biases
from foldin.engine.models.fa.model import Factors, Layout
from foldin.engine.models.steps import Fit
from foldin.engine.numerics.products import counterpart_sums
from foldin.engine.types import SIDES, Floats, Mask, Side, opposite

# An id's company is averaged as if this many typical counterparts had joined it.
COMPANY_SHRINKAGE = 10
# The share of a vector's variance that company may account for, so that ratings always matter.
MOST_EXPLAINED = 0.9
MOST_REFOLDED = 5000


def ready_for_newcomers(data: Dataset, model: Factors, states: dict[Side, Floats]) -> Fit:
    """Fills in the states' company and offsets, in place."""
    gains, ratios = zip(*(_company(data, model, states, side) for side in SIDES), strict=True)
    model = replace(model, company_gains=np.array(gains), company_ratios=np.array(ratios))
    model = replace(model, stranger_offset=_offsets(data, model, states))
    for side in SIDES:
        states[side][data.counts[side] == 0] = model.prior(side)
    for side in SIDES:
        _refold_young(data, model, states, side)
    return Fit(model, states)


def _company(
    data: Dataset, model: Factors, states: dict[Side, Floats], side: Side
) -> tuple[Floats, Floats]:
    """The covariance of a vector with its mean company, and that mean's variances.

    Both are in the basis in which one counterpart's company varies about the mean with variance 1.
    """
    layout, other, index = Layout(model.rank), opposite(side), SIDES.index(side)
    counts, other_counts = data.counts[side][:, None], data.counts[other][:, None]
    own = states[side][:, layout.mean][:, layout.order[side][:-1]] - model.newcomer_means[index]
    shares = 1 / (other_counts + COMPANY_SHRINKAGE)
    company = counterpart_sums(data.shards, other, own) * shares
    sums = counterpart_sums(data.shards, side, np.hstack([company, shares])).astype(np.float64)
    # A newcomer is no part of its counterparts' company, so each id is taken out of its own.
    means = (sums[:, :-1] - sums[:, -1:] * own) / np.maximum(counts, 1)
    total = (company * other_counts).T @ company / data.size
    between, cross = ((table * counts).T @ means / data.size for table in (means, own))
    floor = (1e-3 * np.trace(total) / len(total) + 1e-9) * np.eye(len(total))
    levels, axes = np.linalg.eigh(total - between)
    ratios, basis = linalg.eigh(between + floor, (axes * np.maximum(levels, 0)) @ axes.T + floor)
    states[other][:, layout.company] = company @ basis
    cases = data.size**2 / np.sum(counts.astype(np.float64) ** 2)
    return _tempered(cross @ basis, ratios, model.newcomer_covariances[index], cases), ratios


def _tempered(gains: Floats, ratios: Floats, covariance: Floats, cases: float) -> Floats:
    """Take from each canonical correlation what chance would give among so few ids."""
    root = np.linalg.cholesky(covariance)
    left, correlations, right = np.linalg.svd(np.linalg.solve(root, gains) / np.sqrt(ratios))
    chance = min(2 * len(ratios) / cases, 0.99)
    explained = np.clip((correlations**2 - chance) / (1 - chance), 0, MOST_EXPLAINED)
    tempered: Floats = root @ (left * np.sqrt(explained)) @ right * np.sqrt(ratios)
    return tempered


def _offsets(data: Dataset, model: Factors, states: dict[Side, Floats]) -> float:
    """With a stranger, each id is predicted as the baseline would. Returns a stranger's offset."""
    layout, (baseline, biases) = Layout(model.rank), fit_biases(data)
    strangers = {side: model.prior(side)[layout.mean] for side in SIDES}
    typical = {side: baseline.prior(side)[0] for side in SIDES}
    for side in SIDES:
        other = opposite(side)
        expected = baseline.mean + biases[side][:, 0] + typical[other]
        states[side][:, layout.offset[side]] = (
            expected - states[side][:, layout.mean] @ strangers[other]
        )
    # Two strangers each bring half.
    return float(baseline.mean + sum(typical.values()) - strangers["user"] @ strangers["item"]) / 2


def _refold_young(data: Dataset, model: Factors, states: dict[Side, Floats], side: Side) -> None:
    """A young id stays what the fold-in made of it, so that a retrain does not jolt it."""
    young, other = data.cold_start[side], opposite(side)
    chosen = young & (uniform(np.arange(len(young)), 0) * young.sum() < MOST_REFOLDED)
    if not chosen.any():
        return
    argument = Stacked(chosen) if side == "user" else chosen
    sample = gathered(data.shards.reduce(_ratings_of, side, argument))
    sample = sample.where(np.argsort(sample.rows(side), kind="stable"))
    owners, starts = np.unique(sample.rows(side), return_index=True)
    for owner, start in zip(owners, starts, strict=True):
        own = sample.where(slice(start, start + data.counts[side][owner]))
        states[side][owner] = model.fold_in(side, states[other][own.rows(other)], own.values, None)


def _ratings_of(shard: Shard, side: Side, chosen: Mask) -> tuple[Stacked, ...]:
    return picked(shard, chosen[shard.users if side == "user" else shard.items])
