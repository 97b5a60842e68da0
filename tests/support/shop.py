"""A shop's history, with a strong effect planted for each signal of the ranker.

`DEPARTMENT-fan-N` shops in one department, whose items are `DEPARTMENT-N`:

- Whoever takes a number from DEVICES takes that number plus ten next.
- STAPLES are bought again and again.
- SHOWPIECES are viewed by all and never bought; BESTSELLERS are bought unseen.
- ARRIVALS come out one after another, and each sells at once.
- One `sale-N` at a time draws the fans of every department.
"""

import numpy as np

from foldin.app.services import open_services
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.ratings import Rating, store_ratings

WORDS = {
    "tea": ["green", "leaf", "brew", "herbal", "kettle", "oolong"],
    "bike": ["wheel", "chain", "saddle", "pedal", "gravel", "brake"],
    "yarn": ["wool", "knit", "needle", "merino", "skein", "crochet"],
    "fish": ["rod", "reel", "bait", "hook", "trout", "lure"],
}
STAPLES, SHOWPIECES, BESTSELLERS = range(4), range(4, 7), range(7, 10)
DEVICES, ORDINARY, ARRIVALS = range(10, 20), range(30, 80), range(80, 120)
SALES = 40
DAY = 86_400
# The history covers the 100 days before 1 June 2024.
END, LENGTH = 1_717_200_000, 100 * DAY


def described(department, number=0):
    """The title and categories of one of the department's items."""
    words = np.random.default_rng(number).choice(WORDS[department], 3, replace=False)
    return {"title": " ".join(words), "categories": [department]}


def shop_items():
    items = [
        ItemEdit(f"{department}-{number}", **described(department, number))
        for department in WORDS
        for number in range(ARRIVALS.stop)
    ]
    return items + [ItemEdit(f"sale-{number}", "Offer", ["sale"]) for number in range(SALES)]


def shop_events(fans=100):
    rng, events = np.random.default_rng(0), []
    for department in WORDS:
        for fan in range(fans):
            user, staple = f"{department}-fan-{fan}", STAPLES[fan % len(STAPLES)]
            for progress in rng.random(10):
                start = END - LENGTH * (1 - progress)
                visit = _visit(rng, department, staple, progress)
                events += [Event(user, *act, start + 60 * step) for step, act in enumerate(visit)]
    return sorted(events, key=lambda event: event.time)


def _visit(rng, department, staple, progress):
    """Its (item, type) pairs, once this share of the history has passed."""
    device, arrival = rng.choice(DEVICES), ARRIVALS[int(progress * len(ARRIVALS))]
    visits = [
        [(device, "view"), (device + 10, "purchase")],
        [(staple, "purchase")],
        [(rng.choice(SHOWPIECES), "view"), (rng.choice(SHOWPIECES), "view")],
        [(rng.choice(BESTSELLERS), "purchase")],
        [(number, "purchase") for number in rng.choice(ORDINARY, 2)],
        [(arrival, "purchase")],
    ]
    if rng.random() < 0.15:
        return [(f"sale-{int(progress * SALES)}", "purchase")]
    chosen = visits[rng.choice(len(visits), p=[0.25, 0.2, 0.15, 0.1, 0.15, 0.15])]
    return [(f"{department}-{number}", kind) for number, kind in chosen]


def shop_ratings(fans=100):
    """Of the ORDINARY items, an even fan likes the even ones and dislikes the odd, and so on."""
    rng = np.random.default_rng(1)
    return [
        Rating(
            f"{department}-fan-{fan}",
            f"{department}-{number}",
            5.0 if number % 2 == fan % 2 else 1.0,
            END - LENGTH * rng.random(),
        )
        for department in WORDS
        for fan in range(fans)
        for number in rng.choice(ORDINARY, 10, replace=False)
    ]


def stock_shop(database, fans=100, *, ratings=False):
    put_items(database, shop_items())
    store_events(database, shop_events(fans))
    if ratings:
        store_ratings(database, shop_ratings(fans))


def train_shop(service, fans=100, *, ratings=False):
    with open_services(service.settings) as services:
        stock_shop(services.database, fans, ratings=ratings)
    service.train()
    return service


def crowd(client, item, size=60, name="passer-by", **fields):
    """So many people buy the item."""
    batch = [
        {"user": f"{name}-{number}", "item": item, "type": "purchase", **fields}
        for number in range(size)
    ]
    assert client.post("/events", json=batch).is_success
