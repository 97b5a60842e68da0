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
from foldin.engine.training.ranker.cases import next_picks
from foldin.engine.training.ranker.holdout import hold_out
from foldin.engine.training.ranker.survey import survey
from foldin.engine.training.report import ListReport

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
    held_out = hold_out(shards, known, Feedback(("view",)), seed=0)
    early, questions = held_out.early, next_picks(held_out, 200, seed=0)
    cut = questions.activity.times[0]
    assert early.reduce(lambda shard: (shard.rows.size,))[0] == (times < cut).sum()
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
    sites, replay = [], fit.replay

    def watched(site, *rest, **options):
        sites.append(site)
        return replay(site, *rest, **options)

    monkeypatch.setattr(fit, "replay", watched)
    ranker, _ = trained(log_of(*map(np.append, (users, items, times), late)))
    assert sites[0].learned.tables["successors"][0, 150] == 0
    assert ranker.learned.tables["successors"][0, 150] > 0.3


def test_order_is_learned_and_beats_the_rules_that_ignore_it():
    ranker, report = trained(log_of(*chains()))
    scores = dict(report.exclude.ndcg_at_10)
    assert report.split == "time" and report.exclude.served == "ranker"
    assert scores["ranker"] > 0.95 * scores.pop("follows")
    assert scores.pop("ranker") > 0.5 > 0.15 > max(scores.values())
    assert np.mean([next_after(ranker, item)[0] == item + 1 for item in range(50)]) > 0.9


@pytest.mark.parametrize("times", [None, 5.0, 1e-6], ids=["none", "all equal", "as loaded"])
def test_without_usable_times_the_split_is_random(times):
    users, items, _ = chains()
    stamps = {None: None, 5.0: np.full(len(users), 5.0), 1e-6: 1e9 + 1e-6 * np.arange(len(users))}
    ranker, report = trained(log_of(users, items, stamps[times]))
    assert report.split == "random" and not ranker.learned.tables["follows"].nnz
    assert np.mean([item + 1 in next_after(ranker, item) for item in range(50)]) > 0.9


def test_a_ranker_that_loses_to_a_rule_is_not_served(monkeypatch):
    users, items, times = chains()
    # A fifth of the picks go to one item, and the fit is made to favour the least picked.
    items[np.random.default_rng(1).random(len(items)) < 0.2] = 7

    def perverse(design, prior, start=None):
        return Mixer.of(dict.fromkeys(prior.features, 0) | {"popular": -1})

    monkeypatch.setattr(mixing, "fit_mixer", perverse)
    monkeypatch.setattr(mixing, "FEWEST_FOR_HIDDEN_LAYER", 10**9)
    ranker, report = trained(log_of(users, items, times))
    scores = report.exclude.ndcg_at_10
    assert report.exclude.served != "ranker" and scores[report.exclude.served] == max(
        scores.values()
    )
    assert report.exclude.served == "follows"
    assert next_after(ranker, 100)[0] == 101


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


def with_tail(kind):
    """A planted chain of views, and then 1,600 random rows that are unlike them."""
    (users, items, times), rng = chains(), np.random.default_rng(1)
    end, steps = times.max() + HOUR, np.arange(1600)
    some_users, name = rng.integers(400, size=1600), "wishlist"
    tail_users, tail_times, name = {
        "an undated file": (some_users, end + 1e-6 * steps, name),
        "an undated file of the same type": (some_users, end + 1e-6 * steps, "view"),
        "a file dated at its export": (some_users, np.full(1600, end), name),
        "rows posted one by one": (some_users, end + 0.005 * steps, "view"),
        "a new type": (some_users, end + 60 * steps, name),
        "one robot": (np.full(1600, 999), end + 60 * steps, "view"),
        "strangers": (1000 + steps, end + 60 * steps, "view"),
    }[kind]
    return Log.of_events(
        np.append(users, tail_users),
        np.append(items, rng.integers(N_ITEMS, size=1600)),
        ["view"] * len(users) + [name] * 1600,
        np.append(times + rng.uniform(0, HOUR, 400)[users], tail_times),
    )


def share_with_the_planted_item(ranker):
    return np.mean([item + 1 in next_after(ranker, item, 5) for item in range(50)])


@pytest.mark.parametrize(
    ("kind", "is_load"),
    [
        ("an undated file", True),
        ("an undated file of the same type", True),
        ("a file dated at its export", True),
        ("rows posted one by one", True),
        ("a new type", False),
        ("one robot", False),
        ("strangers", False),
    ],
)
def test_latest_rows_that_are_unlike_the_rest_leave_the_lists_personal(kind, is_load):
    ranker, report = trained(with_tail(kind))
    assert report.split == "time" and share_with_the_planted_item(ranker) > 0.95
    assert report.notes == [fit.LOADED.format(1600)] * is_load


def test_neither_whole_days_nor_a_crowd_on_one_item_are_a_load():
    users, items, times = chains()
    assert not survey(log_of(users, items, times // (24 * HOUR) * 24 * HOUR).shards())[1].loaded
    crowd = 1000 + np.arange(900), np.full(900, 7), 300 * HOUR + 1e-6 * np.arange(900)
    assert not survey(log_of(*map(np.append, (users, items, times), crowd)).shards())[1].loaded


def test_a_loaded_row_is_the_oldest_of_its_users_history():
    log = with_tail("an undated file")
    ranker, _ = trained(log)
    history = log_of([0, 0], [0, 0], [HOUR, log.rows.times[-5]]).rows._replace(
        items=np.array([10, 200])
    )
    assert ranker.batch(ranker.site(None), [Person(history)]).rows.items.tolist() == [200, 10]


@pytest.mark.parametrize(("purchases", "is_noted"), [(2400, False), (8, True)])
def test_a_goal_that_the_latest_rows_lack_is_sought_earlier_or_the_report_says_so(
    purchases, is_noted
):
    users, items, times = chains()
    types = np.where(times.argsort().argsort() < purchases, "buy", "view").tolist()
    log = Log.of_events(users, items, types, times)
    options = {"type_names": log.type_names, "goal": ["buy"], "progress": Progress()}
    ranker, report = fit.fit_ranker(log.shards(), None, **options)
    assert report.exclude.questions > 100 and share_with_the_planted_item(ranker) > 0.95
    assert report.notes == [fit.GOAL_NOT_HELD_OUT.format("buy")] * is_noted


def test_default_weights_are_reported():
    assert trained(log_of(*chains(n_users=5)))[1].notes == [fit.DEFAULT_WEIGHTS]


def test_luck_puts_no_rule_in_the_rankers_place():
    """Picks are random, so that the ranker and the rules are equally good."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        users, items = rng.integers(150, size=1200), rng.integers(60, size=1200)
        _, report = trained(log_of(users, items, HOUR * np.arange(1200)))
        assert [it.served for it in report.by_question.values()] == ["ranker"] * 2


def test_a_new_question_gets_a_mixer_and_a_row_in_the_report(monkeypatch):
    by_order = fit.QUESTIONS[1]._replace(name="by_order", signals=("follows", "trending"))
    monkeypatch.setattr(fit, "QUESTIONS", (*fit.QUESTIONS, by_order))
    ranker, report = trained(log_of(*chains()))
    assert "taste" in ranker.mixer("exclude").features
    assert "taste" not in ranker.mixer("by_order").features
    scores = ListReport(**report.model_dump()).by_question["by_order"]
    assert scores.ndcg_at_10["ranker"] > 0.5 and set(scores.ndcg_without) == set(by_order.signals)
