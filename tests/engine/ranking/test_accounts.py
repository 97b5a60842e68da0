"""What picks are worth by their accounts, and which accounts are taken for robots."""

import numpy as np
import pytest

from foldin.engine.data.events import Log
from foldin.engine.ranking.state.accounts import WINDOW, Accounts
from foldin.engine.ranking.state.event_kinds import EventKinds
from foldin.engine.ranking.state.robots import screen
from foldin.engine.training.cleaning import clean

START = Accounts(first_worth=0.4, own_limit=5, flood_limit=30)


def by_hand(users, items, trained):
    strangers, scattered, weights = [], [], []
    for at, (user, item) in enumerate(zip(users, items, strict=True)):
        since = max(at + 1 - WINDOW, 0)
        is_first = not trained[at] and user not in users[:at]
        scattered.append(is_first and item not in strangers[since:])
        strangers.append(item if is_first else None)
        weight = min(5 / users[since : at + 1].count(user), 1) ** 2 * (0.4 if is_first else 1)
        weights.append(weight * (min(30 / sum(scattered[since:]), 1) ** 2 if scattered[-1] else 1))
    return weights


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_are_a_plain_loops_however_the_stream_is_cut(seed):
    rng = np.random.default_rng(seed)
    users = np.where(
        rng.random(900) < 0.5, rng.integers(12, size=900), rng.integers(2000, size=900)
    )
    items, accounts, weights = rng.integers(400, size=900), START, []
    for part in np.split(np.arange(900), np.sort(rng.integers(900, size=4 * seed))):
        accounts, own = accounts.after(users[part], items[part], users[part] < 8)
        weights += own.tolist()
    assert weights == pytest.approx(by_hand(users.tolist(), items.tolist(), users < 8))


def site_with(users, items, kind="view"):
    """300 people who view ten items each over ten days, mostly the popular ones; and these rows."""
    rng = np.random.default_rng(0)
    own = [f"person-{n // 10}" for n in range(3000)], rng.zipf(1.3, 3000) % 500
    times = np.append(86_400 * (np.arange(3000) % 10), 10**6 + np.arange(len(users)))
    types = ["view"] * 3000 + [kind] * len(users)
    return Log.of_events([*own[0], *users], [*own[1].tolist(), *items], types, times)


def test_an_account_far_busier_than_people_is_a_robot_unless_it_buys():
    for kind, expected in ("view", ["busy"]), ("purchase", []):
        log = site_with(["busy"] * 300, list(range(300)), kind)
        found = screen(log.shards(3), EventKinds(sales=(1,)))
        assert log.user_ids.ids[found.robots].tolist() == expected and found.trust == 1


def test_strangers_are_believed_if_they_pick_as_people_do_and_a_crawler_is_left_out():
    rng, strangers = np.random.default_rng(1), [f"guest-{n}" for n in range(3000)]
    people, crawler = (
        clean(site_with(strangers, items.tolist()).shards(2), EventKinds())
        for items in (rng.zipf(1.3, 3000) % 500, rng.integers(500, size=3000))
    )
    sizes = [sum(shard.rows.size for shard in it.shards.shards) for it in (people, crawler)]
    assert sizes[0] == 6000 and 3000 <= sizes[1] < 3500
    assert people.habits.first_worth > 0.45 and crawler.habits.first_worth < 0.1
    assert not people.notes and "crawler" in crawler.notes[0]
