"""What each release stored must still open, and answer as it did.

An archive holds a SQLite database and some model files, all made from generated data, and the
answers that they gave then. Add one when a format changes; never rewrite one.
"""

import json
import zipfile
from pathlib import Path

import pytest

from foldin.engine import load
from tests.support.service import TOKEN, Service, listed, ok, predict, send, similar


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def answers(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    return json.loads((tmp_path / "answers.json").read_text())


def model_answers(model):
    user, item = model.fold_in_user({"item-0": 5, "item-1": 1}), model.fold_in_item({"user-0": 4})
    pairs = [("user-1", "item-2"), (user, "item-3"), ("user-2", item), ("nobody", "nothing")]
    numbers = [number for pair in pairs for number in model.predict(*pair)]
    scores = [score for _, score in model.recommend(user, 3)]
    return [*numbers, *scores, *model.memberships("user", user).tolist()]


def service_answers(client):
    admin = {"Authorization": f"Bearer {TOKEN}"}
    predictions = [predict(client, user, "item-3") for user in ("user-1", "late")]
    items = [ok(client.get(f"/items/item-{number}")) for number in range(2)]
    return {
        "predictions": [one["prediction"] for one in predictions],
        "bases": [[one["version"], one["basis"]] for one in predictions],
        "items": [[one["title"], one["categories"], one["hidden"]] for one in items],
        "ratings": sorted(client.get("/admin/export", headers=admin).text.splitlines()),
    }


def test_model_files_answer_as_they_did(answers, tmp_path):
    files = list(tmp_path.glob("*.foldin"))
    assert len(files) == len(answers) - 1
    for path in files:
        assert model_answers(load(path)) == pytest.approx(answers[path.stem], abs=1e-3), path.stem


def test_the_database_opens_whole(answers, tmp_path):
    with Service(tmp_path).running() as client:
        found, expected = service_answers(client), answers["service"]
    assert found.pop("predictions") == pytest.approx(expected.pop("predictions"), abs=1e-3)
    assert found == expected


def event_answers(client):
    admin = {"Authorization": f"Bearer {TOKEN}"}
    exports = [
        client.get(f"/admin/export?kind={kind}", headers=admin) for kind in ("events", "items")
    ]
    lists = [listed(client, user, n=3) for user in ("user-2", "shopper", "nobody")]
    return [*(export.text for export in exports), *lists, similar(client, "novelty")[:2]]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "0.4.0", "0.5.0"])
def test_a_release_with_events_keeps_its_events_items_and_lists(release, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name(f"{release}.zip")) as archive:
        archive.extractall(tmp_path)
    with Service(tmp_path).running() as client:
        assert event_answers(client) == json.loads((tmp_path / "events.json").read_text())


def test_the_database_takes_events_and_attributes_and_trains_on_them(answers, tmp_path):
    service = Service(tmp_path)
    with service.running() as client:
        before = service_answers(client)
        send(client, "user-1", ["item-3", "item-3"])
        ok(client.put("/items/item-0", json={"attributes": {"price": 2}}))
        assert service_answers(client) == before
        service.train("baseline")
        assert ok(client.get("/users/user-1"))["events"] == 2
        assert "foldin_events_since_training 0.0" in client.get("/metrics").text


def test_the_first_release_keeps_its_lists_and_takes_events_until_a_training(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("0.1.0.zip")) as archive:
        archive.extractall(tmp_path)

    def numbers(items):
        return [int(item.removeprefix("item-")) for item in items]

    with Service(tmp_path).running() as client:
        # What release 0.1.0 answers from this database.
        late = ok(client.get("/recommend/late"))["items"]
        assert numbers(entry["item"] for entry in late) == [3, 6, 7, 4, 5, 8]
        scores = [0.1724, 0.1628, 0.0816, 0.0781, 0.0712, 0.0371]
        assert [entry["score"] for entry in late] == pytest.approx(scores, abs=1e-3)
        assert numbers(listed(client, "nobody", n=5)) == [2, 7, 3, 6, 5]
        assert numbers(listed(client, "nobody", rank="rating")) == [0, 2, 5, 7, 8, 3, 4, 6]
        assert numbers(similar(client, "item-3")) == [6, 0, 5, 2, 4, 7, 8]

        explained = ok(client.get("/recommend/late?explain=true"))["items"][0]
        assert "taste" in [reason["signal"] for reason in explained["reasons"]]

        send(client, "ann", ["item-3", "novelty"])
        strangers = listed(client, "nobody", exclude="item-3,novelty", fresh=True)
        own = listed(client, "ann", repeats="exclude")
        assert own != strangers and sorted(own) == sorted(strangers)
        assert listed(client, "ann", repeats="only") == ["item-3", "novelty"]
