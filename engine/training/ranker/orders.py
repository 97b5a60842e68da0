"""Finds what a site's orders are made of, and turns the held-out ones into cases."""

import numpy as np

from foldin.engine.data.events import LATEST_EVENTS, RATING, Interactions, LogShard
from foldin.engine.data.shards import Shards
from foldin.engine.ranking.state.orders import CART_TYPE, VISIT_SECONDS, Lines, visit_starts
from foldin.engine.training.ranker.cases import Cases, in_turns
from foldin.engine.training.ranker.holdout import HeldOut
from foldin.engine.training.ranker.survey import Survey

# With fewer orders of two or more items than this, a site has none to go by.
FEWEST_ORDERS = 10
# An order is asked about up to so many times, with a cart of one of these sizes.
ASKINGS, CART_SIZES = 4, (1, 1, 1, 2, 3, 3, 5, 8)
# Many carts are a guest's. So in this share of the cases the customer's history is hidden.
GUEST_SHARE = 0.5


def ordering_types(log: Shards, survey: Survey, sales: tuple[int, ...]) -> tuple[int, ...]:
    """See `Feedback.ordering`."""
    # Where each customer orders once, the times are of no other use, but still tell the orders.
    if not survey.ordered and np.ptp(survey.period) <= VISIT_SECONDS:
        return ()
    every = tuple(np.flatnonzero(survey.type_counts[:RATING]).tolist())
    for types in filter(None, (sales, every)):
        if log.reduce(_count_orders, types)[0] >= FEWEST_ORDERS:
            return types
    return ()


def _count_orders(shard: LogShard, types: tuple[int, ...]) -> tuple[int]:
    return (len(Lines.of(shard.rows, types).sizes),)


def other_lines(held_out: HeldOut, most: int, seed: int) -> Cases:
    """Up to `most` carts, each some lines of a held-out order. The answers are its other lines."""
    late, types, rng = held_out.late, held_out.feedback.ordering, np.random.default_rng(seed)
    before = held_out.before(late.users[np.isin(late.types, types)])
    everything = Interactions.joined([before, late])
    order = everything.user_order()
    rows, is_late = everything.take(order), order >= before.size
    lines = Lines.of(rows, types)
    sizes, n_late = lines.sizes, np.bincount(lines.orders, is_late[lines.rows]).astype(np.int64)
    first_lines = sizes.cumsum() - sizes
    # An order is asked about as its visit began, or the trends would hold its own views.
    visits = np.flatnonzero(visit_starts(rows))
    visits = visits[visits.searchsorted(lines.rows[first_lines], side="right") - 1]

    possible = np.flatnonzero(n_late)
    possible = possible[np.argsort(rows.times[visits[possible]], kind="stable")]
    if held_out.ordered:
        # What sells together changes with the season, and a served model is never old. So where
        # the held-out orders are many, the earlier half are asked about.
        possible = possible[: max(len(possible), most // ASKINGS) // 2]
    askings = possible.repeat(ASKINGS)
    turns = in_turns(rows.users[visits[askings]], rng.random(len(askings)))
    asked = askings[np.sort(turns[:most])]

    # Each case gets its order's lines in a random order, those that the early fit has seen first.
    sizes, n_early, stops = sizes[asked], (sizes - n_late)[asked], visits[asked]
    owners, begins = np.arange(len(asked)).repeat(sizes), sizes.cumsum() - sizes
    places = np.arange(len(owners)) - begins[owners]
    own = lines.rows[first_lines[asked][owners] + places]
    shuffled = rows.take(own[np.lexsort((rng.random(len(own)), is_late[own], owners))])
    cart_sizes = np.minimum(rng.choice(CART_SIZES, len(asked)), sizes - 1)
    n_given = np.maximum(cart_sizes, n_early)
    shuffled.types[places < n_given[owners]] = CART_TYPE

    users, begins = rows.users[stops], rows.size + begins
    firsts = np.where(rng.random(len(asked)) < GUEST_SHARE, stops, rows.users.searchsorted(users))
    return Cases(
        activity=late,
        arrived=late.times.searchsorted(rows.times[stops]) * held_out.ordered,
        rows=Interactions.joined([rows, shuffled]),
        may_answer=np.ones(rows.size + shuffled.size, bool),
        firsts=firsts,
        starts=np.maximum(firsts, stops - LATEST_EVENTS),
        stops=stops,
        unfair=begins,
        carts=begins + n_given - cart_sizes,
        answers=begins + n_given,
        ends=begins + sizes,
        weights=np.bincount(users, minlength=1)[users] ** -0.5,
    )
