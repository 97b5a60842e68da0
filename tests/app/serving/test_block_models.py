"""The papers' co-clustering models, trained by the worker and asked over HTTP."""

import pytest

from foldin.app.services import open_services
from foldin.store.errors import StoreError
from foldin.workers.worker import train_now
from tests.support.service import GENRES, Service, ok, planted_ratings, predict, rate


@pytest.fixture
def service(tmp_path):
    service = Service(tmp_path)
    service.load(planted_ratings(fans=30))
    return service


@pytest.mark.parametrize("name", ["rbc-shared", "bcc", "ldcc-vb", "ldcc-cvb", "ldcc-gibbs"])
def test_it_serves_and_folds_in_users_and_items(service, name):
    service.train(name)
    with service.running() as api:
        known = predict(api, "horror-fan-0", "horror-1")
        assert (known["model"], set(known["basis"].values())) == (name, {"trained"})
        assert known["prediction"] > predict(api, "horror-fan-0", "comedy-1")["prediction"] + 1

        rate(api, "ada", {"comedy-0": 5, "comedy-1": 5, "horror-0": 2, "drama-0": 2})
        liked, disliked = (predict(api, "ada", item) for item in ("comedy-2", "horror-2"))
        assert liked["basis"]["user"] == "folded"
        assert liked["prediction"] > disliked["prediction"] + 0.5

        for number, (genre, value) in enumerate([("drama", 5), ("horror", 2), ("comedy", 2)] * 2):
            rate(api, f"{genre}-fan-{number}", {"new": value})
        fan, other = (predict(api, f"{genre}-fan-9", "new") for genre in ("drama", "horror"))
        assert fan["basis"]["item"] == "folded"
        assert fan["prediction"] > other["prediction"] + 0.5

        if name != "rbc-shared":
            chances = liked["probabilities"]
            assert list(chances) == list("12345") and sum(chances.values()) == pytest.approx(1)
            mean = sum(int(value) * chance for value, chance in chances.items())
            assert mean == pytest.approx(liked["prediction"], abs=1e-3)
        assert len(ok(api.get("/recommend/ada"))["items"]) == 10
        assert api.get("/clusters").is_success and api.get("/explain/ada/comedy-2").is_success


def test_known_labels_are_given_by_id(service):
    labels = {f"{genre}-fan-7": cluster for cluster, genre in enumerate(reversed(GENRES))}
    with open_services(service.settings) as services:
        store = services.database, services.cache
        with pytest.raises(StoreError, match="user_labels names 'nobody'"):
            train_now(*store, "bcc", {"user_labels": {"nobody": 0}})
        train_now(*store, "bcc", {"user_clusters": 3, "item_clusters": 3, "user_labels": labels})
    with service.running() as api:
        for cluster, genre in enumerate(reversed(GENRES)):
            assert ok(api.get(f"/users/{genre}-fan-3"))["memberships"][cluster] > 0.8
