"""The questions of a replay, and the simple rules' answers."""

from collections import Counter

import numpy as np
import pytest

from foldin.engine.data.event_inputs import as_events
from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings
from foldin.engine.errors import DataError
from foldin.engine.evaluation.baselines import rule_places
from foldin.engine.evaluation.metrics import place_scores
from foldin.engine.evaluation.replay import Replay, replay_of


def random_log(size=600):
    rng = np.random.default_rng(0)
    users, items, times = (rng.integers(most, size=size) for most in (12, 30, 200))
    return Log.of_events(users, items, rng.choice(["view", "buy"], size), times)


def test_a_question_knows_exactly_what_came_strictly_before_it():
    replay = replay_of(random_log())
    rows = replay.log.rows
    assert 0.88 < replay.trained / rows.size <= 0.9 and replay.repeats
    assert rows.times[replay.trained - 1] < rows.times[replay.asked].min()
    assert max(Counter(rows.users[replay.asked]).values()) == 3
    for row, known, history in zip(replay.asked, replay.known, replay.histories, strict=True):
        earlier = rows.times < rows.times[row]
        assert known == earlier.sum()
        assert (
            history.tolist() == np.flatnonzero(earlier & (rows.users == rows.users[row])).tolist()
        )


def test_without_repeats_nothing_is_asked_that_the_user_has_had():
    replay = replay_of(random_log(), repeats=False)
    items, questions = replay.log.rows.items, zip(replay.asked, replay.histories, strict=True)
    assert len(replay.asked) and not any(items[row] in items[own] for row, own in questions)


@pytest.mark.parametrize(
    ("goal", "answers", "trained"), [((), ["figs", "tea"], 3), (["buy"], ["jam"], 3)]
)
def test_the_last_event_of_the_goal_is_asked_and_nothing_later_is_known(goal, answers, trained):
    ann = [("ann", "figs", "view", 3), ("ann", "tea", "view", 1), ("ann", "jam", "buy", 2)]
    log = as_events([*ann, ("bo", "jam", "view", 8), ("bo", "tea", "view", 9)])
    replay = replay_of(log, last=True, goal=goal)
    assert sorted(log.item_ids.ids[replay.log.rows.items[replay.asked]]) == answers
    assert replay.trained == trained and set(replay.known) == {trained}


@pytest.mark.parametrize(("values", "asked"), [([1, 5], [19]), ([1, 1], [18, 19])])
def test_ratings_above_the_mean_are_asked_or_all_if_they_are_equal(values, asked):
    numbers = np.arange(20)
    log = Log.of_ratings(Ratings.from_ids(numbers, numbers, values * 10, numbers))
    assert replay_of(log).asked.tolist() == asked


def test_a_log_with_nothing_to_learn_or_to_ask_is_refused():
    with pytest.raises(DataError, match="nothing to train on"):
        replay_of(as_events([("ann", "tea", "buy", 1), ("ann", "jam", "buy", 1)]))
    with pytest.raises(DataError, match="nothing to ask"):
        replay_of(as_events([("ann", "tea", "buy", 1), ("ann", "jam", "view", 2)]), goal=["buy"])


def test_each_rule_lists_what_its_name_says():
    picks = [("bo", "old")] * 50 + [("ann", "own")] * 20 + [("bo", "hot")] * 10
    picks += [("ann", "old"), ("ann", "hot"), ("ann", "own")]
    log = as_events([(*pick, "buy", time) for time, pick in enumerate(picks)])
    questions = np.arange(80, 83), np.full(3, 80)
    places = rule_places(Replay(log, 80, True, *questions))
    assert {rule: own.tolist() for rule, own in places.items()} == {
        "popular": [0, 2, 1],
        "trending": [2, 0, 1],
        "follows": [1, 2, 0],
        "own_history": [2, 1, 0],
    }
    assert "own_history" not in rule_places(Replay(log, 80, False, *questions))


def test_follows_lists_what_came_next_for_others():
    picks = [(f"u{n}", item) for n in range(5) for item in ("hot", "tea", "jam")]
    picks += [(f"v{n}", "hot") for n in range(9)] + [("ann", "tea"), ("ann", "jam")]
    log = as_events([(*pick, "buy", time) for time, pick in enumerate(picks)])
    places = rule_places(Replay(log, 24, False, np.array([25]), np.array([25])))
    assert (places["follows"].tolist(), places["popular"].tolist()) == ([0], [1])


def test_no_rule_lists_an_item_that_has_not_come_yet():
    replay = replay_of(as_events([("ann", "tea", "buy", 1), ("ann", "jam", "buy", 2)]))
    assert [own.tolist() for own in rule_places(replay).values()] == [[10]] * 3


def test_places_are_scored():
    gains = np.array([1, 0.5, 0])
    expected = {"ndcg_at_10": 0.5, "standard_error": gains.std() / 3**0.5, "recall_at_10": 2 / 3}
    assert place_scores(np.array([0, 2, 10])) == pytest.approx(expected)
