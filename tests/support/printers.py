"""A shop where alternatives and complements differ.

In each line, `LINE-printer-N` are alternatives: people compare two and buy one. With it they
order `LINE-ink`, and paper of the one colour that they always take. Many orders have `hit` too.
"""

import numpy as np

from foldin.store.records.events import Event

LINES, MODELS, COLOURS = 12, 3, ("white", "cream", "grey")
END, DAY = 1_717_200_000, 86_400


def printer_events(orders=1500, *, customers=300, views=True, sales=True):
    rng, events = np.random.default_rng(0), []
    for order in range(orders):
        customer, line = order % customers, rng.integers(LINES)
        compared = [f"{line}-printer-{model}" for model in rng.permutation(MODELS)[:2]]
        bought = [compared[0], f"{line}-ink", f"{COLOURS[customer % len(COLOURS)]}-paper"]
        bought += ["hit"] * (rng.random() < 0.3)
        acts = [(item, "view") for item in compared * views]
        acts += [(item, "purchase") for item in rng.permutation(bought).tolist() * sales]
        start = END - 100 * DAY * (1 - order / orders)
        # An order's lines may come minutes apart, or all at once.
        step = 120 if views else 0
        events += [Event(f"c{customer}", *act, start + step * at) for at, act in enumerate(acts)]
    return events
