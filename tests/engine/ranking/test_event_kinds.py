"""What stands of a history once returns and impressions are taken out, against a plain loop."""

import numpy as np
import pytest

from foldin.engine.data.events import RATING, Interactions
from foldin.engine.ranking.state.event_kinds import EventKinds

VIEW, SALE, RETURN, IMPRESSION = range(4)
KINDS = EventKinds(sales=(SALE,), negative=(RETURN,), ignored=(IMPRESSION,))


def of_one_pair(events):
    """From (row, type, value): the rows that stand, and whether the item is rejected."""
    against = [it for it in events if it[1] == RETURN or (it[1] == SALE and it[2] < 0)]
    standing = [it for it in events if it not in against and it[1] != IMPRESSION]
    if not against:
        return standing, False
    sales = [it for it in standing if it[1] == SALE]
    bought = [1 if np.isnan(value) else value for row, _, value in sales if row < against[-1][0]]
    whole = np.mean(bought) if bought else 0
    if sum(whole if np.isnan(value) else abs(value) for *_, value in against) < sum(bought) - 1e-9:
        return standing, False
    again = min((row for row, *_ in sales if row > against[-1][0]), default=np.inf)
    return [it for it in standing if it[0] >= again], again == np.inf


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_a_loop_over_the_pairs(seed):
    rng, size = np.random.default_rng(seed), 3 * seed
    types = rng.choice([RATING, VIEW, SALE, SALE, SALE, RETURN, IMPRESSION], size)
    values = rng.choice([np.nan, np.nan, 1, 3, -1], size)
    rows = Interactions.of_items(rng.integers(4, size=size), types, values=values)
    rows = rows._replace(users=np.sort(rng.integers(3, size=size)))
    expected, rejected = set(np.flatnonzero(types == RATING)), []
    for user, item in set(zip(rows.users, rows.items, strict=True)):
        own = np.flatnonzero((rows.users == user) & (rows.items == item) & (types != RATING))
        standing, is_rejected = of_one_pair([(at, types[at], values[at]) for at in own])
        expected |= {row for row, *_ in standing}
        rejected += [item] if is_rejected else []
    kept, found = KINDS.standing(rows)
    assert set(np.flatnonzero(kept)) == expected and sorted(found) == sorted(rejected)
