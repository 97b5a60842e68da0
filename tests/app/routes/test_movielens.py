"""The main job, through HTTP, on fold u1 of MovieLens 100K."""

import numpy as np
import pytest

from tests.support.needs import dataset
from tests.support.service import Service, ok, predict, rate


def in_batches(name):
    table = np.loadtxt(dataset(f"ml-100k/{name}"), dtype=int)
    return [batch.tolist() for batch in np.split(table, len(table) // 10_000)]


@pytest.fixture(scope="module")
def movielens(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("movielens"))
    with service.running() as api:
        for batch in in_batches("u1.base"):
            fields = ("user", "item", "rating", "timestamp")
            ok(api.post("/ratings", json=[dict(zip(fields, row, strict=True)) for row in batch]))
    service.train()
    return service


@pytest.mark.parametrize(("model", "target"), [("rbc", 0.930), ("eb", 0.922), ("auto", 0.880)])
def test_accuracy(movielens, model, target):
    errors = []
    with movielens.running() as api:
        for batch in in_batches("u1.test"):
            body = {"pairs": [{"user": row[0], "item": row[1]} for row in batch], "model": model}
            replies = ok(api.post("/predict", json=body))["predictions"]
            errors += [r["prediction"] - row[2] for r, row in zip(replies, batch, strict=True)]
    assert np.sqrt(np.mean(np.square(errors))) <= target


def test_newcomers_are_served_at_once_and_a_restart_changes_nothing(movielens):
    pairs = [("ada", "172"), ("1", "premiere"), ("ada", "premiere")]
    with movielens.running() as api:
        prior = [predict(api, *pair)["prediction"] for pair in pairs]
        rate(api, "ada", {"50": 5, "181": 5, "174": 5})
        for user in ("2", "3", "4"):
            rate(api, user, {"premiere": 5})
        three = [predict(api, *pair) for pair in pairs]
        rate(api, "ada", {"1": 1})
        rate(api, "5", {"premiere": 1})
        four = [predict(api, *pair) for pair in pairs]
        ranking = ok(api.get("/recommend/ada"))

    bases = [("folded", "trained"), ("trained", "folded"), ("folded", "folded")]
    assert [tuple(reply["basis"].values()) for reply in three] == bases
    for unknown, after_three, after_four in zip(prior, three, four, strict=True):
        assert unknown < after_three["prediction"] > after_four["prediction"]
    with movielens.running() as api:
        assert [predict(api, *pair) for pair in pairs] == four
        assert ok(api.get("/recommend/ada")) == ranking
