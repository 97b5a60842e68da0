"""The held-out questions, the report, and what is served when the ranker loses."""

import numpy as np
import pytest

from foldin.engine.data.events import Log
from foldin.engine.progress import Progress
from foldin.engine.ranking.lists.listing import ListQuery, top_items
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.training.ranker import fit, mixing
from foldin.engine.training.ranker import survey as surveying
from foldin.engine.training.ranker.holdout import hold_out
from foldin.engine.training.ranker.survey import survey

N_ITEMS, HOUR = 300, 3600.0


def chains(n_users=400, length=12, basket=1, seed=0):
    """Each user walks on from a random item, two times in three to the next one."""
    rng = np.random.default_rng(seed)
    steps = np.where(
        rng.random((n_users, length)) < 2 / 3, 1, rng.integers(20, 99, (n_users, length))
    )
    items = (rng.integers(N_ITEMS, size=(n_users, 1)) + steps.cumsum(axis=1)) % N_ITEMS
    times = HOUR * (rng.integers(200, size=(n_users, 1)) + np.arange(length) // basket)
    return np.repeat(np.arange(n_users), length), items.ravel(), times.ravel()


def log_of(users, items, times=None):
    return Log.of_events(users, items, ["view"] * len(users), times)


def trained(log, shards=1):
    return fit.fit_ranker(log.shards(shards), None, type_names=log.type_names, progress=Progress())


def next_after(ranker, item, n=10):
    history = log_of([0], [0], [1e6]).rows._replace(items=np.array([item]))
    query = ListQuery(n, repeats="exclude")
    return top_items(ranker, ranker.site(None), Person(history), query).positions.tolist()


def test_a_question_is_asked_with_all_that_came_before_its_moment_and_nothing_else():
    users, items, times = chains(basket=3)
    shards, known = survey(log_of(users, items, times).shards(2))
    early, questions = hold_out(shards, known, Feedback(("view",)), 200, seed=0)
    cut = questions.activity.times[0]
    assert sum(shard.rows.size for shard in early.shards) == (times < cut).sum()
    assert len(np.unique(questions.users)) > 50
    for at in range(len(questions)):
        own, moment = users == questions.users[at], questions.rows.times[questions.stops[at]]
        before = questions.rows.items[questions.firsts[at] : questions.stops[at]]
        answers = questions.rows.items[questions.stops[at] : questions.ends[at]]
        assert before.tolist() == items[own & (times < moment)].tolist()
        assert answers.tolist() == items[own & (times == moment)].tolist()
        assert questions.arrived[at] == ((times >= cut) & (times < moment)).sum()


def test_the_held_out_history_is_not_in_what_the_mixer_learns_from(monkeypatch):
    """Late in the log, item 0 is followed by one that never followed it before."""
    users, items, times = chains()
    late = np.repeat(1000 + np.arange(30), 2), [0, 150] * 30, 300 * HOUR + np.arange(60)
    sites, ask = [], fit._ask
    monkeypatch.setattr(fit, "_ask", lambda site, *rest: (sites.append(site), ask(site, *rest))[1])
    ranker, _ = trained(log_of(*map(np.append, (users, items, times), late)))
    assert sites[0].learned.successors[0, 150] == 0
    assert ranker.learned.successors[0, 150] > 0.3


def test_order_is_learned_and_beats_every_rule():
    ranker, report = trained(log_of(*chains()))
    scores = dict(report.exclude.ndcg_at_10)
    assert report.split == "time" and report.exclude.served == "ranker"
    assert scores.pop("ranker") > 0.5 > 0.15 > max(scores.values())
    assert np.mean([next_after(ranker, item)[0] == item + 1 for item in range(50)]) > 0.9


@pytest.mark.parametrize("times", [None, 5.0, 1e-6], ids=["none", "all equal", "as loaded"])
def test_without_usable_times_the_split_is_random(times):
    users, items, _ = chains()
    stamps = {None: None, 5.0: np.full(len(users), 5.0), 1e-6: 1e9 + 1e-6 * np.arange(len(users))}
    ranker, report = trained(log_of(users, items, stamps[times]))
    assert report.split == "random" and not ranker.learned.follows.nnz
    assert np.mean([item + 1 in next_after(ranker, item) for item in range(50)]) > 0.9


def test_a_ranker_that_loses_to_a_rule_is_not_served(monkeypatch):
    users, items, times = chains()
    # A fifth of the picks go to one item, and the fit is made to favour the least picked.
    items[np.random.default_rng(1).random(len(items)) < 0.2] = 7

    def perverse(design, prior, start=None):
        return Mixer.of(dict.fromkeys(prior.features, 0) | {"popular": -1})

    monkeypatch.setattr(mixing, "fit_mixer", perverse)
    ranker, report = trained(log_of(users, items, times))
    scores = report.exclude.ndcg_at_10
    assert report.exclude.served != "ranker" and scores[report.exclude.served] == max(
        scores.values()
    )
    assert next_after(ranker, 100)[:3] == next_after(ranker, 200)[:3]
    assert next_after(ranker, 100)[0] == 7


def test_shards_change_no_list():
    log = log_of(*chains())
    (one, _), (three, _) = trained(log), trained(log, 3)
    assert [next_after(one, item, 1) for item in range(30)] == [
        next_after(three, item, 1) for item in range(30)
    ]
    assert one.mixers["exclude"].weights == pytest.approx(three.mixers["exclude"].weights, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_any_small_log_trains_and_gives_full_finite_lists(seed):
    rng = np.random.default_rng(seed)
    size, n_users, n_items = rng.choice([1, 99, 130, 600]), *rng.choice([1, 3, 40, 400], 2)
    times = rng.choice([np.nan, 0, 1e9, 7e9, *HOUR * np.arange(rng.choice([1, 500]))], size)
    types = rng.choice(["view", "buy", "cart"], size).tolist()
    log = Log.of_events(
        rng.integers(n_users, size=size), rng.integers(n_items, size=size), types, times
    )
    options = {"type_names": log.type_names, "goal": ["buy"][: seed % 2], "progress": Progress()}
    ranker, _ = fit.fit_ranker(log.shards(), None, **options)
    person = Person(log.rows.take(log.rows.users == 0).in_time_order())
    positions, scores = top_items(ranker, ranker.site(None), person, ListQuery(1000))
    assert ranker.is_finite() and sorted(positions) == list(range(len(log.item_ids)))
    assert np.isfinite(scores).all() and (np.diff(scores) <= 0).all()


def test_rows_from_the_future_become_their_users_oldest(monkeypatch):
    monkeypatch.setattr(surveying, "SORTED_ROWS", 7)
    rng = np.random.default_rng(0)
    users, items = rng.integers(30, size=(2, 400))
    times = rng.choice([1e9, 1e9 + 60, 1.5e9, 1e11, 2e11], 400, p=[0.3, 0.3, 0.3, 0.05, 0.05])
    log = Log.of_events(users, items, ["view"] * 400, times)
    (found,) = surveying.survey(log.shards())[0].shards
    expected = log.rows._replace(times=np.where(times > 1e10, np.nan, times)).in_user_order()
    np.testing.assert_equal(list(found.rows), list(expected))
