"""Fits the neighbourhood terms to what `fa` leaves, and keeps those that validation favours."""

from collections.abc import Mapping

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.interface import BATCH, Member, Model, needs_compact_form
from foldin.engine.numerics.products import counterpart_sums
from foldin.engine.numerics.spectral import truncated_svd
from foldin.engine.prediction.neighbourhood import (
    DAMPING,
    NeighbourTerm,
    as_directions,
    sureness,
)
from foldin.engine.types import SIDES, Floats, Side, opposite

# The rank is this share of the square root of the number of ratings, up to MOST_RANK, and up to
# what MOST_NUMBERS allows for a vector of every id.
RANK_SHARE, MOST_RANK, MOST_NUMBERS = 0.33, 256, 16_000_000
# Fewer directions than this say nothing that the factors do not.
LEAST_RANK = 32
# The SVD divides by each id's count, plus SHRINKAGE, to a power: one for the side that gets
# directions, and one for the other. Its weak directions matter here, so it takes many steps.
SHRINKAGE, OWN_POWER, OTHER_POWER, SVD_STEPS = 5, 0.25, 0.5, 6
# Each axis of a direction is weighted by its singular value to this power.
VALUE_POWER = 0.25
# A term's gain must be this many standard errors above zero.
CLEAR_GAIN = 2.0
# Whose residuals each term sums: a user's over like items, and an item's over like users.
TERMS: dict[str, Side] = {"like_items": "user", "like_users": "item"}
ALL_TERMS = dict.fromkeys(TERMS, 1.0)


def fit_neighbourhood(
    data: Dataset, fa: Member[Model], seed: int, gains: Mapping[str, float] = ALL_TERMS
) -> dict[str, NeighbourTerm]:
    """`fa` was fitted to `data`. There is no term with too little data, or with too many ids."""
    sizes = [len(data.counts[side]) for side in SIDES]
    bounds = RANK_SHARE * data.size**0.5, MOST_RANK, MOST_NUMBERS / sum(sizes), min(sizes) / 2
    if (rank := int(min(bounds))) < LEAST_RANK:
        return {}
    model, terms = fa.model, {}
    assert isinstance(model, Factors)
    users, items = (model.mean_vectors(fa.tables[side][:-1]) for side in SIDES)
    residuals = data.shards.transform(_residuals, Stacked(users), items)
    for name, gain in gains.items():
        side = TERMS[name]
        directions, basis = _directions(data, opposite(side), rank, seed)
        sums = counterpart_sums(residuals, side, directions, weighted=True)
        terms[name] = NeighbourTerm(
            side=side,
            gain=gain,
            sums=_as_table(sums * (gain / (data.counts[side][:, None] + DAMPING))),
            directions=_as_table(directions),
            basis=_as_table(basis),
        )
    return terms


def _directions(data: Dataset, side: Side, rank: int, seed: int) -> tuple[Floats, Floats]:
    """A side's directions and the other's `basis`, from the SVD of who rated what."""
    other = opposite(side)
    powers = {side: OWN_POWER, other: OTHER_POWER}
    scales = {own: (data.counts[own] + SHRINKAGE) ** -powers[own] for own in SIDES}
    vectors, values = truncated_svd(
        data.shards, scales, rank, seed, weighted=False, steps=SVD_STEPS
    )
    weights = (values / values[0]) ** VALUE_POWER
    basis = vectors[other] * scales[other][:, None] * (weights / np.where(values, values, np.inf))
    directions = as_directions(vectors[side] * weights, sureness(data.counts[side]))
    # Only its direction counts, and float16 must hold it.
    return directions, basis / np.abs(basis).max()


def choose_gains(terms: Floats, errors: Floats) -> dict[str, float]:
    """By least squares, from held-out ratings' (n, TERMS) terms at a gain of 1, and their errors.

    The weakest term is dropped until all that are left clearly help.
    """
    kept = np.flatnonzero(terms.any(axis=0))
    while len(kept):
        own = terms[:, kept].astype(np.float64)
        inverse = np.linalg.pinv(own.T @ own)
        gains = inverse @ (own.T @ errors)
        # White's standard errors, since the terms are largest where the errors are.
        deviations = np.linalg.norm(own @ inverse * errors[:, None], axis=0)
        if (gains > CLEAR_GAIN * deviations).all():
            return {list(TERMS)[at]: float(gain) for at, gain in zip(kept, gains, strict=True)}
        kept = np.delete(kept, np.argmin(gains / (deviations + 1e-30)))
    return {}


def _residuals(shard: Shard, users: Floats, items: Floats) -> Shard:
    """From both sides' mean vectors."""
    owners, residuals = shard.users, shard.values.astype(np.float32)
    for start in range(0, len(owners), BATCH):
        part = slice(start, start + BATCH)
        residuals[part] -= np.vecdot(users[owners[part]], items[shard.items[part]])
    return shard.with_values(residuals)


def _as_table(rows: Floats) -> Floats:
    kind = np.float16 if needs_compact_form(len(rows)) else np.float32
    return np.pad(rows.astype(kind), [(0, 1), (0, 0)])
