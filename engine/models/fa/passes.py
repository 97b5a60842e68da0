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
    """What every shard needs. The users' prior means, kinds and noise precisions travel apart."""

    rank: int
    items: Floats
    item_noise_precisions: Floats
    precision: float
    prior_precisions: Floats
    # How many ratings the prior on a user's noise precision is worth; infinity fixes it at 1.
    noise_weight: float


class Sums(NamedTuple):
    item_evidence: Floats
    means: Stacked
    noise_precision: Stacked
    moments: Floats
    weighted_moments: Floats
    # Σ w E[(r − prediction)²] under the old noise precisions, and Σ log |posterior precision|.
    squares: float
    log_determinants: float


def sweep(
    shard: Shard, shared: Shared, means: Floats, newcomers: Mask, noise_precision: Floats
) -> Sums:
    """Update the shard's users, and sum the evidence that their ratings give about each item."""
    layout, counts = Layout(shared.rank), np.diff(shard.by_user.starts)
    users = _update_users(shard, shared, means, newcomers, noise_precision)
    squares = float(noise_precision @ users.squares)
    noise_precision = new_noise_precisions(
        shared.noise_weight, counts, shared.precision * users.squares
    )
    population = summarise(layout, "user", users.moments, newcomers, counts)
    return Sums(
        gather(layout, shard.by_item, users.moments, noise_precision),
        Stacked(population.means),
        Stacked(noise_precision),
        population.moments,
        population.weighted_moments,
        squares,
        float(users.log_determinants.sum()),
    )


def user_states(
    shard: Shard, shared: Shared, means: Floats, newcomers: Mask, noise_precision: Floats
) -> tuple[Stacked]:
    """Update the users once more, and return their whole states (users, state width)."""
    users = _update_users(shard, shared, means, newcomers, noise_precision)
    return (Stacked(states_of(Layout(shared.rank), users.moments, noise_precision, means)),)


def _update_users(
    shard: Shard, shared: Shared, means: Floats, newcomers: Mask, noise_precision: Floats
) -> Posteriors:
    layout = Layout(shared.rank)
    evidence = gather(layout, shard.by_user, shared.items, shared.item_noise_precisions)
    priors = Priors(means, newcomers, shared.precision * noise_precision, shared.prior_precisions)
    return update(layout, "user", evidence, priors)


def new_noise_precisions(noise_weight: float, counts: Ints, squares: Floats) -> Floats:
    """The posterior mean of each id's noise precision, under a Gamma prior with mean 1.

    It is (weight + count) / (weight + squares), written so that an infinite weight gives 1.
    """
    return 1 + (counts - squares) / (noise_weight + squares)


def summarise(
    layout: Layout, side: Side, table: Floats, newcomers: Mask, counts: Ints
) -> Population:
    """The means and summed second moments of one side's moments table."""
    weights, sums = np.array([~newcomers, counts], dtype=np.float32), np.zeros((2, table.shape[1]))
    # In batches, so that float32 sums stay short.
    for start in range(0, len(table), 1024):
        sums += weights[:, start : start + 1024] @ table[start : start + 1024]
    moments = sums[:, layout.ordered_places[side]] * layout.unpacking[side]
    return Population(table[:, mean_at(layout) + layout.order[side][:-1]], *moments)
