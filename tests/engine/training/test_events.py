"""Training on events, with or without ratings."""

import numpy as np
import pytest

from foldin.engine import MODEL_NAMES, DataError, ParameterError
from foldin.engine.data.events import Log
from foldin.engine.data.ratings import Ratings
from foldin.engine.prediction.clusters import describe, embed
from foldin.engine.training.train import train
from tests.engine.made import camps
from tests.engine.planted import planted_picks

LOG = planted_picks()


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_events_alone_give_clusters_and_no_rating_model(name):
    model = train(None, name, log=LOG.shards())
    assert model.ratings is None and model.defect() is None and model.clustering.reads_picks
    report = model.report.as_json()
    assert (report["ratings"], report["events"], report["held_out"]) == (0, LOG.rows.size, None)
    with pytest.raises(ParameterError, match="events alone"):
        model.predictor()


@pytest.mark.parametrize(
    ("users", "items"),
    [([0], [0]), ([0] * 5, [0] * 5), ([0] * 5, range(5)), (range(5), [0] * 5), [range(60)] * 2],
)
def test_degenerate_logs_give_finite_clusters(users, items):
    model = train(None, log=Log.of_events(users, items, ["view"] * len(users)).shards(2))
    clusters = describe(model.clustering)
    assert model.defect() is None and (clusters.block_means > 0).all()
    assert clusters.sizes["user"].sum() == pytest.approx(len(set(users)))
    assert np.isfinite(embed(model.clustering, "item", 10)[1]).all()


@pytest.mark.parametrize(
    ("size", "name", "reads_picks"),
    [(3, "auto", True), (3, "rbc", False), (2000, "auto", False)],
)
def test_the_clusters_are_of_ratings_unless_events_dwarf_them(size, name, reads_picks):
    ratings = camps().take(np.arange(size))
    model = train(ratings, name, {"holdout": 0}, log=LOG.with_ratings(ratings).shards())
    assert (model.report.ratings, model.report.events) == (size, LOG.rows.size)
    assert model.defect() is None and model.clustering.reads_picks is reads_picks


def test_equal_ratings_are_clustered_as_picks():
    ratings = Ratings.from_ids(LOG.rows.users, LOG.rows.items, np.full(LOG.rows.size, 4.0))
    clustering = train(ratings, "baseline").clustering
    assert clustering.reads_picks
    assert clustering.blocks()[0] == pytest.approx(
        train(None, log=LOG.shards()).clustering.blocks()[0]
    )


def test_a_site_may_gain_ratings_and_lose_them():
    before = train(None, log=LOG.shards())
    rated = train(camps(40, 25), previous=before, warm=True)
    assert rated.report.held_out and not rated.report.warm
    none = Ratings.from_ids([], [], [])
    assert train(none, log=LOG.shards(), previous=rated, warm=True).ratings is None


def test_clusters_that_are_not_finite_are_a_defect():
    model = train(None, log=LOG.shards())
    model.clustering.member.tables["user"][3] = np.nan
    assert "not finite" in model.defect()


def test_a_catalogue_alone_is_an_error():
    with pytest.raises(DataError, match="no ratings or events"):
        train(None, log=Log.of_events([], [], []).with_items(["tea"]).shards())
