"""A generated catalogue of invented films, and viewers whose tastes follow its genres."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from foldin.store.records.items import ItemEdit
from foldin.store.records.ratings import Rating

ITEM_PREFIX, USER_PREFIX = "generated-film-", "generated-viewer-"
VIEWERS = 1500
FILMS_PER_GENRE = 40
FIRST_TIME, TIME_SPAN = 1_700_000_000, 365 * 86400

# Each genre's pattern for titles, and the words for its two gaps.
TITLES = {
    "Science fiction": (
        "{} {}",
        "Signal from, Last Shuttle to, The Moons of, Orbiting, Exiles of, Ten Years to, "
        "The Robots of, Countdown on",
        "Vexil, Station Nine, Tau Meridian, New Ceres, Kelvar Prime, the Cinder Belt, Ossian Four",
    ),
    "Horror": (
        "{} {}",
        "Whispers in, The Thing under, Never Enter, Midnight at, The Curse of, Teeth in, "
        "What Waits in, No One Leaves",
        "Harrow Mill, the Ninth Cellar, Crookback Wood, the Drowned Chapel, Gallow Farm, Ward Six",
    ),
    "Romance": (
        "{} {}",
        "Love Letters from, One Summer in, A Wedding in, Kiss Me in, The Last Waltz in, "
        "Two Hearts in, Meet Me in, Falling for You in",
        "Bellacosta, Amberley Bay, Port Rosalind, Valmarie, Linden Square, San Fiorello",
    ),
    "Comedy": (
        "{} {}",
        "My Uncle, I Accidentally Hired, Three Idiots and, Never Trust, Babysitting, "
        "Road Trip with, Honestly It Was, Vote for",
        "the Llama, the Mayor's Goat, the Worst Magician, the Cheese Inspector, "
        "the Substitute Duke, the Tuba Player",
    ),
    "Crime": (
        "The {} {}",
        "Sable Quay, Tanner Street, Velvet Glove, Copper Key, Night Ferry, Crooked Ledger, "
        "Ninth Precinct, Glass Vault",
        "Heist, Murders, Alibi, Witness, Verdict, Racket",
    ),
    "Family": (
        "{} and the {}",
        "Pipkin, Little Bramble, Captain Waffles, Tilly Toadstool, Otto Otter, Juniper Jay, "
        "Noodle, Button Bear",
        "Cloud Castle, Runaway Moon, Lost Mitten, Jelly Dragon, Paper Boat, Snow Parade",
    ),
}
# Each kind of viewer's liking for the genres above, in stars from the average.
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


def sample_items() -> list[ItemEdit]:
    rng, films = np.random.default_rng(1), []
    for genre, (pattern, *gaps) in TITLES.items():
        titles = [pattern.format(*words) for words in product(*(gap.split(", ") for gap in gaps))]
        films += [
            (titles[index], genre) for index in rng.permutation(len(titles))[:FILMS_PER_GENRE]
        ]
    return [
        ItemEdit(f"{ITEM_PREFIX}{number}", title, [genre])
        for number, (title, genre) in enumerate(films, 1)
    ]


def sample_ratings(scale: tuple[float, float] = (1, 5)) -> list[Rating]:
    """Five levels, spread over `scale`. Viewers pick what is popular and what they will like."""
    rng = np.random.default_rng(2)
    liking = _liking(rng)
    chance = np.exp(0.9 * liking + rng.normal(0, 0.6, liking.shape[1]))
    chance *= rng.lognormal(3.4, 0.5, (VIEWERS, 1)) / chance.sum(axis=1, keepdims=True)
    viewers, films = np.nonzero(rng.random(chance.shape) < chance)
    generosity = rng.normal(3.1, 0.3, VIEWERS)
    stars = generosity[viewers] + liking[viewers, films] + rng.normal(0, 0.5, len(films))
    values = np.interp(stars.round(), (1, 5), scale).tolist()
    times = (FIRST_TIME + rng.integers(TIME_SPAN, size=len(films))).tolist()
    return [
        Rating(f"{USER_PREFIX}{viewer + 1}", f"{ITEM_PREFIX}{film + 1}", value, time)
        for viewer, film, value, time in zip(viewers, films, values, times, strict=True)
    ]


def _liking(rng: np.random.Generator) -> NDArray[np.float64]:
    """(viewers, films): a mixture of tastes, a film's quality, and a little personal chemistry."""
    genres = np.repeat(np.arange(len(TITLES)), FILMS_PER_GENRE)
    mixtures = rng.dirichlet(np.full(len(TASTES), 0.08), VIEWERS)
    chemistry = rng.normal(0, 0.4, (VIEWERS, 2)) @ rng.normal(0, 0.4, (2, len(genres)))
    quality = rng.normal(0, 0.3, len(genres))
    liking: NDArray[np.float64] = (mixtures @ TASTES)[:, genres] + chemistry + quality
    return liking
