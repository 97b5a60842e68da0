"""Learns what users' latest ratings say about their next one, and each trained user's mood.

A held-out rating is predicted as the service would have at its time, from the user's earlier
ratings alone. Its error is then regressed on the averages of those ratings' residuals.
"""

from typing import NamedTuple

import numpy as np

from foldin.engine.data.sampling import Sample, gathered, picked, uniform
from foldin.engine.data.shards import Shard, Shards, Stacked
from foldin.engine.prediction.mood import UNTIMED, WINDOW, Mood, Residuals, averages, latest
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.types import Floats, Ints, Mask

# Each case costs a fold-in. With this many, noise in the weights adds under 0.1% to the RMSE.
MOST_CASES = 4000
# With fewer, no gain could be told from chance.
FEWEST_CASES = 200
# The most ratings that are brought together from the shards, for the cases or for the moods.
MOST_GATHERED = 1_500_000
# The weights are a priori about 0.3 in size, where an error is about 1.
RIDGE = 3.0
POWERS = np.linspace(0, 0.6, 13)
# From a short sitting to a week. A longer one would carry a mood into another sitting.
HALF_LIVES = (600.0, 3600.0, 86_400.0, 604_800.0)
# A trained mood that has faded below this share is left at zero.
FADED = 0.01


class _Cases(NamedTuple):
    """One entry per held-out rating, in standard units."""

    users: Ints
    errors: Floats
    deviations: Floats
    # The half-width of the interval, in deviations.
    widths: Floats
    # Seconds since the user's previous rating.
    gaps: Floats


def has_order(shards: Shards) -> bool:
    """Whether any user has rated at two different times."""
    return bool(np.isfinite(_last_times(shards)).any())


def fit_mood(
    timed: Shards, counts: Ints, held_out: Sample, predictor: Predictor, leverages: Floats
) -> Mood | None:
    """None unless it clearly helps. `timed` has the ratings in their own units, with their times.

    `counts` are each user's ratings, and `predictor` has not seen `held_out`. `leverages` is the
    share by which a rating of each item drew that item's state towards itself.
    """
    last = _last_times(timed)
    is_ordered = np.isfinite(last)
    asked = held_out.where(is_ordered[held_out.users])
    draws = uniform(asked.users.astype(np.int64) << 32 | asked.items, seed=-2)
    asked = asked.where(np.argsort(draws, kind="stable")[:MOST_CASES])
    asked = asked.where(np.isin(asked.users, _within_budget(asked.users, counts)))
    if len(asked.values) < FEWEST_CASES:
        return None
    found = _replay(*_histories(timed, asked.users), asked, predictor, leverages)
    if found is None:
        return None
    cases, (means, scatter) = found[0], averages(found[1])
    if not _clearly_helps(cases, means):
        return None
    weights = _ridge(means, cases.errors)
    offsets = weights @ means
    half_life = min(
        HALF_LIVES, key=lambda it: np.sum((cases.errors - offsets * np.exp2(-cases.gaps / it)) ** 2)
    )
    misses = abs(cases.errors - offsets) / cases.deviations
    # Not the very latest time, which a wrong clock may have set.
    now = float(np.quantile(last[is_ordered], 0.999, method="lower"))
    return Mood(weights, *_widening(misses, scatter, cases.widths), half_life, now)


def trained_moods(timed: Shards, counts: Ints, mood: Mood, predictor: Predictor) -> Floats:
    """The table `Habits.moods`. `predictor` is the final one, as yet without moods."""
    last, table = _last_times(timed), np.zeros((len(counts) + 1, 2), np.float16)
    shares = mood.faded(last)
    active = np.flatnonzero(shares > FADED)
    users = _within_budget(active[np.argsort(-shares[active], kind="stable")], counts)
    rated, times = _histories(timed, users)
    ends = rated.users.searchsorted(rated.users, side="right")
    kept = np.flatnonzero(ends - np.arange(len(ends)) <= WINDOW)[::-1]
    rated, times = rated.where(kept), times[kept]
    starts = np.flatnonzero(np.diff(rated.users, prepend=-1))
    means, deviations, _ = predictor.moments_of_pairs(rated.users, rated.items)
    moods = mood.of(Residuals(starts, times, *predictor.errors(rated.values, means, deviations)))
    has_order = times[starts] > np.minimum.reduceat(times, starts)
    owners = rated.users[starts]
    table[owners] = moods * (has_order * shares[owners])[:, None]
    return table


def _replay(
    rated: Sample, times: Floats, asked: Sample, predictor: Predictor, leverages: Floats
) -> tuple[_Cases, Residuals] | None:
    """Fold each asked rating's user in from what they had rated before it."""
    cases, windows = [], []
    for user, item in zip(asked.users.tolist(), asked.items.tolist(), strict=True):
        start, stop = rated.users.searchsorted([user, user + 1])
        at = start + int(np.argmax(rated.items[start:stop] == item))
        places, moments = latest(times[start:at])
        if not len(places):
            continue
        # The trained row knows which items the user rated, so it is used only once most are past.
        row = user if at - start >= stop - at else -1
        state = predictor.fold_in("user", rated.items[start:at], rated.values[start:at], row)
        both = np.append(at, start + places)
        means, deviations, groups = predictor.moments_for_rows(state, rated.items[both])
        errors, deviations = predictor.errors(rated.values[both], means, deviations)
        width = predictor.blend.width[groups[0]]
        cases.append((user, errors[0], deviations[0], width, times[at] - moments[0]))
        # The items were trained on these ratings, as they will not be on a user's new ones. So
        # the residuals are restored to those of leaving one out.
        left = 1 - leverages[rated.items[both[1:]]]
        windows.append((moments, errors[1:] / left, deviations[1:] / np.sqrt(left)))
    if len(cases) < FEWEST_CASES:
        return None
    starts = np.cumsum([0, *(len(window[0]) for window in windows[:-1])])
    columns = map(np.concatenate, zip(*windows, strict=True))
    return _Cases(*map(np.array, zip(*cases, strict=True))), Residuals(starts, *columns)


def _ridge(means: Floats, errors: Floats) -> Floats:
    return np.linalg.solve(means @ means.T + RIDGE * np.eye(len(means)), means @ errors)


def _clearly_helps(cases: _Cases, means: Floats) -> bool:
    """Whether weights from other users predict a user's errors, by three standard errors."""
    owners, offsets = np.unique(cases.users, return_inverse=True)[1], np.zeros(len(cases.errors))
    for fold in range(5):
        own = owners % 5 == fold
        offsets[own] = _ridge(means[:, ~own], cases.errors[~own]) @ means[:, own]
    agreement = offsets * cases.errors
    lowers_error = 2 * agreement.sum() > offsets @ offsets
    return bool(lowers_error and agreement.sum() > 3 * np.linalg.norm(agreement))


def _widening(misses: Floats, scatter: Floats, widths: Floats) -> tuple[float, float]:
    """The factor with which 90% of the intervals hold, and the likeliest power of the scatter."""

    def deviance(power: float) -> float:
        factors = scatter**power
        return float(np.log(np.mean((misses / factors) ** 2) + 1e-12) + 2 * np.log(factors).mean())

    power = float(min(POWERS, key=deviance))
    return float(np.quantile(misses / scatter**power / widths, 0.9)), power


def _within_budget(users: Ints, counts: Ints) -> Ints:
    """The first of these users, as many as have MOST_GATHERED ratings together."""
    distinct = users[np.sort(np.unique(users, return_index=True)[1])]
    return distinct[: max(int(counts[distinct].cumsum().searchsorted(MOST_GATHERED)), 1)]


def _last_times(timed: Shards) -> Floats:
    """(users,): the time of each one's last rating, or −∞ if all of theirs came at one moment."""
    return timed.reduce(_last_times_in)[0].array


def _last_times_in(shard: Shard) -> tuple[Stacked]:
    last = np.full(shard.n_users, -np.inf)
    if shard.times is not None and len(shard.times):
        raters = np.flatnonzero(np.diff(shard.by_user.starts))
        times, starts = np.fmax(shard.times, UNTIMED), shard.by_user.starts[raters]
        newest, oldest = np.maximum.reduceat(times, starts), np.minimum.reduceat(times, starts)
        last[raters] = np.where(newest > oldest, newest, -np.inf)
    return (Stacked(last),)


def _histories(timed: Shards, users: Ints) -> tuple[Sample, Floats]:
    """These users' ratings and times, by user and then oldest first. Ties are in random order."""
    chosen = np.zeros(len(timed.user_ids), bool)
    chosen[users] = True
    *columns, times = timed.reduce(_histories_in, Stacked(chosen))
    rated = gathered(tuple(columns))
    ties = uniform(rated.users.astype(np.int64) << 32 | rated.items, seed=-3)
    order = np.lexsort((ties, times.array, rated.users))
    return rated.where(order), times.array[order]


def _histories_in(shard: Shard, chosen: Mask) -> tuple[Stacked, ...]:
    own = chosen[shard.users]
    times = np.full(own.sum(), np.nan) if shard.times is None else shard.times[own]
    return *picked(shard, own), Stacked(np.fmax(times, UNTIMED))
