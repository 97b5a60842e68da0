"""The generated shop's catalogue: invented films, their sequels, snacks and new releases."""

from itertools import product

import numpy as np

from foldin.store.records.item_edits import ItemEdit

FILM_PREFIX, SNACK_PREFIX = "generated-film-", "generated-snack-"
# For each genre. The first films have a sequel each. Half of the new releases have no history.
FILMS, SEQUELS, RELEASES = 40, 6, 2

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
# For each genre: a studio, and the heroes and plots of its descriptions.
STORIES = {
    "Science fiction": (
        "Orrery Pictures",
        "A stranded astronaut, An obsolete android, A starship pilot",
        "decodes an alien signal, races a dying sun, wakes on a distant planet",
    ),
    "Horror": (
        "Black Lantern",
        "A sleepless caretaker, A grieving medium, A doubting exorcist",
        "disturbs a vengeful ghost, inherits a haunted house, unearths an ancient curse",
    ),
    "Romance": (
        "Rosewater Films",
        "A jilted florist, A shy bookseller, A runaway bride",
        "meets an old flame, falls for a rival, answers a lost love letter",
    ),
    "Comedy": (
        "Banana Peel",
        "A hapless intern, A clumsy butler, A pompous dentist",
        "tells one silly lie too many, bungles a reunion, wins the wrong election",
    ),
    "Crime": (
        "Cold Case Studio",
        "A weary detective, A retired safecracker, A crooked lawyer",
        "plans one last robbery, hunts a patient killer, betrays the mob",
    ),
    "Family": (
        "Paper Kite",
        "A brave puppy, A curious hedgehog, A small wizard",
        "makes a magical friend, finds the way home, saves the enchanted forest",
    ),
}
GENRES = list(TITLES)
SNACKS = [
    f"{flavour} {snack}"
    for snack in ("popcorn", "pretzels", "almonds")
    for flavour in ("Salted", "Caramel", "Chilli", "Smoked")
]
PRICES, NEW_PRICE, SNACK_PRICES = (4.99, 7.99, 9.99, 12.99, 14.99), 19.99, (1.99, 2.49, 3.49)
IN_STOCK, OWN_STUDIO = 0.85, 0.7

# The catalogue is these four runs, in this order. `rank=newest` lists the last one first.
ORIGINALS = range(FILMS * len(GENRES))
FOLLOW_UPS = range(ORIGINALS.stop, ORIGINALS.stop + SEQUELS * len(GENRES))
TREATS = range(FOLLOW_UPS.stop, FOLLOW_UPS.stop + len(SNACKS))
ARRIVALS = range(TREATS.stop, TREATS.stop + RELEASES * len(GENRES))
# By position in the catalogue.
SEQUEL_OF = dict(zip((at for at in ORIGINALS if at % FILMS < SEQUELS), FOLLOW_UPS, strict=True))


def sample_items() -> list[ItemEdit]:
    rng, titles = np.random.default_rng(1), {}
    for genre, (pattern, *gaps) in TITLES.items():
        possible = [pattern.format(*words) for words in product(*(it.split(", ") for it in gaps))]
        titles[genre] = [possible[index] for index in rng.permutation(len(possible))]
    originals = [_film(rng, title, genre) for genre in GENRES for title in titles[genre][:FILMS]]
    sequels = [originals[at]._replace(title=f"{originals[at].title} II") for at in SEQUEL_OF]
    releases = [
        _film(rng, titles[genre][FILMS + number], genre, is_new=True)
        for number in range(RELEASES)
        for genre in GENRES
    ]
    films = [
        film._replace(id=f"{FILM_PREFIX}{number}")
        for number, film in enumerate(originals + sequels + releases, 1)
    ]
    snacks = [_snack(rng, number, title) for number, title in enumerate(SNACKS, 1)]
    return films[: TREATS.start] + snacks + films[TREATS.start :]


def _film(rng: np.random.Generator, title: str, genre: str, is_new: bool = False) -> ItemEdit:
    _, heroes, plots = STORIES[genre]
    studio = STORIES[genre if rng.random() < OWN_STUDIO else rng.choice(GENRES)][0]
    return ItemEdit(
        "",
        title,
        [genre],
        description=f"{rng.choice(heroes.split(', '))} {rng.choice(plots.split(', '))}.",
        attributes={
            "price": NEW_PRICE if is_new else float(rng.choice(PRICES)),
            "in_stock": is_new or rng.random() < IN_STOCK,
            "brand": studio,
        },
    )


def _snack(rng: np.random.Generator, number: int, title: str) -> ItemEdit:
    return ItemEdit(
        f"{SNACK_PREFIX}{number}",
        title,
        ["Snacks"],
        description=f"{title} in a bag to share.",
        attributes={
            "price": float(rng.choice(SNACK_PRICES)),
            "in_stock": True,
            "brand": "Interval",
        },
    )
