"""The generated shop's history: visits in which people rate, view and buy.

Each thing that lists can learn is planted in it. People have tastes, and lean to one genre in a
visit. A sequel follows its original, snacks are bought again, and films catch on and fade.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from foldin.app.demo.films import ARRIVALS, GENRES, SEQUEL_OF, TREATS, sample_items
from foldin.engine.types import Floats, Ints
from foldin.store.records.events import Event
from foldin.store.records.ratings import Rating

USER_PREFIX = "generated-viewer-"
VIEWERS, VISITS, DAYS, DAY = 650, 4800, 84, 86_400
# A weekly rhythm. It is not tied to the calendar, so that every day's sample is the same.
BUSY_DAYS = np.array([0.8, 0.75, 0.8, 0.9, 1.3, 1.5, 1.2])
# A film that catches on is at first this many times as popular, and fades over so many days.
BUZZ, BUZZ_DAYS = 8, 5
# The chances that a visit is for rating, that a film leads to its sequel, and that a regular buys
# their snack.
RATES, GOES_ON, SNACKS = 0.45, 0.6, 0.75
# How much less likely a film is if it is not of the visit's genre, when rating and when shopping.
STRAY_RATING, STRAY_VIEW = 0.25, 0.03

# Each kind of viewer's liking for the catalogue's genres, in stars from the average.
TASTES = np.array(
    [
        [1.3, 0.5, -1.1, -0.2, 0.0, -0.6],
        [0.2, 1.4, -0.9, -0.4, 0.4, -1.3],
        [-0.9, -1.3, 1.3, 0.5, -0.3, 0.2],
        [-0.1, -0.4, 0.2, 1.3, -0.9, 0.3],
        [-0.4, 0.2, 0.0, -0.8, 1.3, -0.9],
        [0.3, -1.4, 0.0, 0.4, -1.0, 1.3],
    ]
)


class History(NamedTuple):
    ratings: list[Rating]
    events: list[Event]


def sample_history(now: float, scale: tuple[float, float] = (1, 5)) -> History:
    """The weeks up to the last midnight. Ratings have five levels, spread over `scale`."""
    rng, items = np.random.default_rng(2), sample_items()
    kinds = [(item.categories or [""])[0] for item in items]
    genres = np.array([GENRES.index(kind) if kind in GENRES else -1 for kind in kinds])
    liking, appeal = _liking(rng, genres), _appeal(rng, genres)
    stars = liking + rng.normal(3.0, 0.3, (VIEWERS, 1)) + rng.normal(0, 0.5, liking.shape)
    values = np.interp(stars.round(), (1, 5), scale)
    first_day = int(now // DAY) - DAYS
    busy = np.resize(BUSY_DAYS, DAYS) * np.linspace(1, 1.6, DAYS)
    days = np.sort(rng.choice(DAYS, VISITS, p=busy / busy.sum()))
    keenness = rng.lognormal(0, 0.5, VIEWERS)
    viewers = rng.choice(VIEWERS, VISITS, p=keenness / keenness.sum())
    history, unrated = History([], []), np.ones(liking.shape, bool)
    for viewer, day in zip(viewers.tolist(), days.tolist(), strict=True):
        user, time = f"{USER_PREFIX}{viewer + 1}", (first_day + day + rng.uniform(0.3, 0.95)) * DAY
        chances = np.exp(0.9 * liking[viewer]) * appeal[day] * unrated[viewer]
        in_mood = genres == genres[_draw(rng, chances, 1)[0]]
        if rng.random() < RATES:
            chances *= np.where(in_mood, 1, STRAY_RATING)
            for step, film in enumerate(_draw(rng, chances, 4 + rng.poisson(4))):
                value, unrated[viewer, film] = float(values[viewer, film]), False
                history.ratings.append(Rating(user, items[film].id, value, int(time) + 20 * step))
        else:
            chances *= np.where(in_mood, 1, STRAY_VIEW)
            acts = _shopping(rng, viewer, chances, liking[viewer])
            history.events.extend(
                Event(user, items[item].id, kind, int(time) + 45 * step)
                for step, (item, kind) in enumerate(acts)
            )
    return history


def _shopping(
    rng: np.random.Generator, viewer: int, chances: Floats, liking: Floats
) -> Iterator[tuple[int, str]]:
    """One visit's (item, type) pairs."""
    cart = []
    for first in _draw(rng, chances, 1 + rng.poisson(2)):
        goes_on = first in SEQUEL_OF and rng.random() < GOES_ON
        for film in (first, SEQUEL_OF[first]) if goes_on else (first,):
            yield film, "view"
            if rng.random() < 0.15 + 0.1 * liking[film]:
                cart.append(film)
                yield film, "cart"
    if rng.random() < 0.7:
        yield from ((film, "purchase") for film in cart)
    if viewer % 2 and rng.random() < SNACKS:
        # Half of the viewers are regulars, with a snack that they keep coming back for.
        yield TREATS[viewer // 2 % len(TREATS)], "purchase"


def _draw(rng: np.random.Generator, chances: Floats, count: int) -> list[int]:
    """Without replacement, by the exponential race (Efraimidis and Spirakis, 2006)."""
    speeds = chances / rng.exponential(size=len(chances))
    return [int(at) for at in np.argsort(-speeds)[:count] if chances[at]]


def _liking(rng: np.random.Generator, genres: Ints) -> Floats:
    """(viewers, items): a mixture of tastes, a film's quality, and a little personal chemistry."""
    mixtures = rng.dirichlet(np.full(len(TASTES), 0.08), VIEWERS)
    chemistry = rng.normal(0, 0.4, (VIEWERS, 2)) @ rng.normal(0, 0.4, (2, len(genres)))
    quality = rng.normal(0, 0.3, len(genres))
    liking: Floats = (mixtures @ TASTES)[:, genres] + chemistry + quality
    return liking


def _appeal(rng: np.random.Generator, genres: Ints) -> Floats:
    """(days, items): how much each film draws people on each day, whatever their taste."""
    fame = rng.lognormal(0, 0.35, len(genres)) * (genres >= 0)
    fame[list(SEQUEL_OF)] *= 1.5
    fame[list(SEQUEL_OF.values())] *= 0.5
    # One film in six catches on, on some day. The first new releases come out in the last weeks.
    starts = rng.uniform(0, 6 * DAYS, len(genres))
    out, unreleased = np.array_split(ARRIVALS, 2)
    starts[out], fame[out], fame[unreleased] = np.linspace(DAYS - 14, DAYS - 2, len(out)), 1, 0
    ages = np.arange(DAYS)[:, None] - starts
    appeal: Floats = fame * (1 + BUZZ * (ages >= 0) * np.exp(-np.abs(ages) / BUZZ_DAYS))
    appeal[:, out] *= ages[:, out] >= 0
    return appeal
