"""What factor analysis asks of a shard. Users' covariances stay there until the fit is finished."""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.fa.kernel import Posteriors, Priors, gather, mean_at, update
from foldin.engine.models.fa.model import Layout
from foldin.engine.models.fa.prior import Population
from foldin.engine.models.fa.start import states_of
from foldin.engine.types import Floats, Ints, Mask, Side


class Shared(NamedTuple):
    """What every shard needs. Three per-user arrays travel beside it."""

    rank: int
    items: Floats
    item_trust: Floats
    precision: float
    prior_precisions: Floats
    # What the Gamma prior on a user's precision is worth; infinite fixes it at 1.
    worth: float


class Sums(NamedTuple):
    item_evidence: Floats
    means: Stacked
    trust: Stacked
    moments: Floats
    weighted_moments: Floats
    # Σ w E[(r − prediction)²] under the users' old trust, and Σ log |posterior precision|.
    squares: float
    log_determinants: float


def sweep(shard: Shard, shared: Shared, means: Floats, newcomers: Mask, trust: Floats) -> Sums:
    """Update the users, and sum what they say of each item."""
    layout, counts = Layout(shared.rank), np.diff(shard.by_user.starts)
    users = _update_users(shard, shared, means, newcomers, trust)
    squares = float(trust @ users.squares)
    trust = new_trust(shared.worth, counts, shared.precision * users.squares)
    population = summarise(layout, "user", users.moments, newcomers, counts)
    return Sums(
        gather(layout, shard.by_item, users.moments, trust),
        Stacked(population.means),
        Stacked(trust),
        population.moments,
        population.weighted_moments,
        squares,
        float(users.log_determinants.sum()),
    )


def user_states(
    shard: Shard, shared: Shared, means: Floats, newcomers: Mask, trust: Floats
) -> tuple[Stacked]:
    users = _update_users(shard, shared, means, newcomers, trust)
    return (Stacked(states_of(Layout(shared.rank), users.moments, trust, means)),)


def _update_users(
    shard: Shard, shared: Shared, means: Floats, newcomers: Mask, trust: Floats
) -> Posteriors:
    layout = Layout(shared.rank)
    evidence = gather(layout, shard.by_user, shared.items, shared.item_trust)
    priors = Priors(means, newcomers, shared.precision * trust, shared.prior_precisions)
    return update(layout, "user", evidence, priors)


def new_trust(worth: float, counts: Ints, squares: Floats) -> Floats:
    """The posterior mean of a precision whose Gamma prior has mean 1."""
    return 1 + (counts - squares) / (worth + squares)


def summarise(
    layout: Layout, side: Side, table: Floats, newcomers: Mask, counts: Ints
) -> Population:
    weights, sums = np.array([~newcomers, counts], dtype=np.float32), np.zeros((2, table.shape[1]))
    # In batches, so that float32 sums stay short.
    for start in range(0, len(table), 1024):
        sums += weights[:, start : start + 1024] @ table[start : start + 1024]
    moments = sums[:, layout.ordered_places[side]] * layout.unpacking[side]
    return Population(table[:, mean_at(layout) + layout.order[side][:-1]], *moments)
