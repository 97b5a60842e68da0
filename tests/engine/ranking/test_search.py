"""The searches against dense arithmetic, and the lists against scoring every item."""

from functools import partial

import numpy as np
import pytest

from foldin.engine.data.events import Log
from foldin.engine.data.items import ItemFeatures
from foldin.engine.models.item_pairs import cooccurrence, counting
from foldin.engine.progress import Progress
from foldin.engine.ranking.candidates import queries
from foldin.engine.ranking.candidates.neighbours import STEPPING_ITEMS
from foldin.engine.ranking.lists import tiers
from foldin.engine.ranking.lists.listing import Listing, ListQuery, top_items, top_of_each
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.ranker import Person
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.ranking.state import item_content, item_factors
from foldin.engine.ranking.state.histories import KEEPS, LEAST_WEIGHT, Pairs
from foldin.engine.training.ranker import fit

N_ITEMS, N_TOPICS = 2400, 30


def described(item):
    return ItemFeatures(
        f"topic{item % N_TOPICS} maker{item % 101}", categories=(f"aisle{item % 7}",)
    )


@pytest.fixture(scope="module")
def log():
    """Users keep to a topic, in which a few items are famous. They pick in baskets of two."""
    rng, users = np.random.default_rng(0), np.repeat(np.arange(1500), 10)
    fame = (N_ITEMS // N_TOPICS * rng.random(len(users)) ** 2.5).astype(int)
    topics = np.where(rng.random(len(users)) < 0.85, users, rng.integers(99, size=len(users)))
    times = 3600.0 * (rng.integers(300, size=1500)[users] + np.arange(len(users)) % 10 // 2)
    types = rng.choice(["view", "buy"], len(users)).tolist()
    events = Log.of_events(users, fame * N_TOPICS + topics % N_TOPICS, types, times)
    return events.with_items(list(range(N_ITEMS)))


@pytest.fixture(scope="module")
def trained(log):
    """With every search cut to a small part of the catalogue, as on a large site."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(item_factors, "TRAINED_SEARCHED", 300)
        patch.setattr(item_factors, "NEW_SEARCHED", 50)
        patch.setattr(item_content, "CHAMPIONS", 30)
        patch.setattr(fit, "MOST_CASES", 800)
        options = {"catalogue": {n: described(n) for n in range(N_ITEMS)}, "progress": Progress()}
        ranker, _ = fit.fit_ranker(log.shards(), None, type_names=log.type_names, **options)
        site = ranker.site(None).widened(N_ITEMS + 2)
        site = site.with_content(np.array([5, N_ITEMS]), [described(8), described(9)])
        later = log.rows.take(slice(40))._replace(items=np.arange(N_ITEMS - 38, N_ITEMS + 2))
        yield ranker, site.with_activity(later, later.users)[0]


def people(log, count):
    """With histories of no to ten rows."""
    return [Person(log.rows.take(slice(10 * at, 10 * at + at % 11))) for at in range(count)]


def dense_values(site, histories, query):
    every, rows = np.arange(site.n_items), histories.rows
    if isinstance(query, queries.ByFactors):
        factors = site.factors.rows(every)
        lengths = np.hypot(np.linalg.norm(factors, axis=1), site.factors.usual_length / 2)
        return query.vectors @ factors.T / (lengths if query.cosine else 1)
    by_row = (rows.users == np.arange(histories.count)[:, None]) * query.weights
    if isinstance(query, queries.ByNeighbours):
        return by_row @ np.pad(query.table[rows.items].toarray(), [(0, 0), (0, 2)])
    if isinstance(query, queries.ByTwoSteps):
        first = by_row @ query.table[rows.items].toarray()
        first[first <= np.sort(first)[:, -STEPPING_ITEMS[0] - 1, None]] = 0
        second = first / (first.sum(axis=1, keepdims=True) + 1e-30) @ query.table
        return np.pad(second, [(0, 0), (0, 2)])
    if isinstance(query, queries.ByContent):
        vectors = site.content.table.rows(every).matrix(site.content.n_columns)
        return by_row @ (vectors[rows.items] @ vectors.T).toarray()
    return by_row @ (rows.items[:, None] == every)


def test_every_query_has_the_values_of_a_dense_product(trained, log):
    ranker, site = trained
    evidence = Evidence(ranker.batch(site, people(log, 12)), FEATURES)
    table = evidence.table(Pairs.where(np.ones((12, site.n_items), bool)))
    kinds = (
        queries.ByFactors,
        queries.ByNeighbours,
        queries.ByContent,
        queries.ByOwnRows,
        queries.ByTwoSteps,
    )
    checked, touched = set(), site.current_trends.any(axis=0) | evidence.histories.seen
    for name, found in zip(evidence.names, table, strict=True):
        if isinstance(query := evidence.queries[name], kinds):
            feature = FEATURES[name]
            speaks = np.where(
                site.are_new, feature.new & (feature.untouched | touched), feature.trained
            )
            expected = dense_values(site, evidence.histories, query) * speaks
            np.testing.assert_allclose(found, expected.ravel(), 1e-4, 1e-5, err_msg=name)
            checked.add(type(query))
    assert checked == set(kinds)


@pytest.mark.parametrize("keep", KEEPS)
def test_recent_weights_decay_by_step_and_are_shared_within_a_moment(trained, log, keep):
    ranker, site = trained
    histories, expected = ranker.batch(site, people(log, 12)), []
    for person in people(log, 12):
        times = person.history.times
        steps = keep ** np.arange(len(times))[::-1]
        own = [steps[times == t].mean() * (steps[times == t].max() > LEAST_WEIGHT) for t in times]
        expected += [weight / sum(own) for weight in own]
    assert histories.recent(keep) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("share", [1, 0.5, 0.01])
def test_a_list_holds_nearly_all_of_the_exact_top_ten(trained, log, monkeypatch, share):
    ranker, site = trained
    query = ListQuery(10, wanted=np.random.default_rng(0).random(site.n_items) < share)
    found = [top_items(ranker, site, one, query).positions for one in people(log, 40)]
    monkeypatch.setattr(tiers, "FEW_ITEMS", site.n_items)
    exact = [top_items(ranker, site, one, query).positions for one in people(log, 40)]
    assert np.mean([np.isin(*both) for both in zip(exact, found, strict=True)]) >= 0.95


def test_a_list_is_the_same_alone_and_among_others(trained, log):
    ranker, site = trained
    rng = np.random.default_rng(0)
    listings = [
        (ranker, site, one, ListQuery(30, wanted=rng.random(site.n_items) < share, repeats=mode))
        for one, share, mode in zip(
            people(log, 18), [1, 0.5, 0.1] * 6, ["mix", "exclude"] * 9, strict=True
        )
    ]
    for together, own in zip(top_of_each([Listing(*it) for it in listings]), listings, strict=True):
        alone = top_items(*own)
        assert together.scores == pytest.approx(alone.scores, rel=1e-4)
        assert together.positions.tolist() == alone.positions.tolist()


def test_a_large_site_drops_its_rarest_meetings_first(log, monkeypatch):
    counts = np.bincount(log.rows.items, minlength=N_ITEMS)
    whole = cooccurrence.fit_cooccurrence(log.shards(), counts, True).follows.toarray()
    monkeypatch.setattr(cooccurrence, "Table", partial(counting.Table, few_entries=0))
    kept = cooccurrence.fit_cooccurrence(log.shards(), counts, True).follows.toarray()
    meetings = whole * (counts + cooccurrence.SHRINKAGE)[:, None]
    assert 0 < np.count_nonzero(kept) <= counting.ENTRIES_PER_ROW * counts.sum()
    assert np.array_equal(kept[kept > 0], whole[kept > 0])
    assert meetings[kept > 0].min() > meetings[kept == 0].max() > 0
