"""Every API process gives the same lists, however much of the history it saw happen."""

import shutil

import pytest

from tests.support.deployment import Deployment
from tests.support.servers import wait_until
from tests.support.service import TOKEN, Service, listed, ok, rate, send
from tests.support.shop import DAY, END, crowd, described, train_shop

ADMIN = {"Authorization": f"Bearer {TOKEN}"}


def answers(client):
    paths = [f"/recommend/{user}" for user in ("tea-fan-0", "bike-fan-1", "ann", "stranger")]
    paths += [f"/similar/items/{item}" for item in ("tea-11", "novelty", "blank")]
    return [ok(client.get(path, params={"n": 1000, "fresh": True})) for path in paths]


def assert_a_later_process_agrees(service, client):
    with service.running() as later:
        for ours, theirs in zip(answers(client), answers(later), strict=True):
            assert ours["version"] == theirs["version"]
            # Sums that were taken in other groupings may round differently.
            for field in ("score", "prediction"):
                first, second = (
                    {entry["item"]: entry.get(field, 0) for entry in reply["items"]}
                    for reply in (ours, theirs)
                )
                assert first == pytest.approx(second, rel=1e-3, abs=1e-5)
            first, second = ([one["item"] for one in it["items"][:30]] for it in (ours, theirs))
            assert first == second


def test_a_later_process_agrees_after_edits_deletions_merges_and_a_rollback(database_url, tmp_path):
    service = train_shop(Service(tmp_path, database_url=database_url), fans=25, ratings=True)
    with service.running() as client:
        changes = [
            lambda: ok(client.put("/items/unsold", json=described("bike"))),
            lambda: crowd(client, "withdrawn", 10, "bike-fan"),
            lambda: ok(client.put("/items/novelty", json=described("bike"))),
            lambda: crowd(client, "novelty", 5, "tea-fan"),
            lambda: ok(client.put("/items/novelty", json=described("tea") | {"hidden": True})),
            lambda: crowd(client, "blank", 10, "yarn-fan"),
            lambda: crowd(client, "sale-3", timestamp=END - 30 * DAY),
            lambda: ok(client.put("/items/tea-40", json=described("fish"))),
            lambda: ok(client.put("/items/novelty", json={"hidden": False})),
            lambda: send(client, "guest", ["novelty", "withdrawn", "fish-12"], "cart"),
            lambda: rate(client, "guest", {"tea-30": 5, "blank": 4}),
            lambda: rate(client, "ann", {"tea-31": 1}),
            lambda: ok(client.post("/users/ann/merge", json={"from": "guest"})),
            lambda: ok(client.delete("/items/withdrawn")),
            lambda: ok(client.delete("/items/unsold")),
            lambda: ok(client.delete("/items/tea-21")),
            lambda: ok(client.delete("/users/tea-fan-2")),
            lambda: ok(client.delete("/events/tea-fan-0/novelty")),
        ]
        for change in changes:
            listed(client, "ann", fresh=True)
            change()
        assert_a_later_process_agrees(service, client)
        before = answers(client)

        service.train("baseline")
        wait_until(lambda: ok(client.get("/ready"))["version"] == 2)
        assert_a_later_process_agrees(service, client)
        ok(client.post("/admin/models/1/activate", headers=ADMIN))
        wait_until(lambda: ok(client.get("/ready"))["version"] == 1)
        for now, then in zip(answers(client), before, strict=True):
            assert [one["item"] for one in now["items"][:30]] == [
                one["item"] for one in then["items"][:30]
            ]


@pytest.mark.parametrize("cache", ["empty", "unwritable"])
def test_lists_do_not_wait_for_the_compiler_and_stay_the_same(rated_shop_home, tmp_path, cache):
    shutil.copytree(rated_shop_home, tmp_path / "home")
    folder = tmp_path / "kernels"
    if cache == "unwritable":
        folder.touch()
    # With only this locator, Numba does not fall back on the folders that hold our own cache.
    numba = {"NUMBA_CACHE_DIR": folder, "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    body = {"user": "tea-fan-1", "events": [{"item": "tea-11", "type": "view"}], "explain": True}
    with pytest.MonkeyPatch.context() as patch, Deployment(tmp_path) as deployment:
        for name, value in numba.items():
            patch.setenv(name, str(value))
        server = deployment.serve("--no-worker")
        assert not any("numba" in part.path for part in server.process.memory_maps())
        first = ok(server.client.post("/recommend", json=body))
        assert first["items"] and "compiled" not in server.log.read_text()

        def is_compiled():
            assert ok(server.client.post("/recommend", json=body)) == first
            return "The lists' kernels are compiled" in server.log.read_text()

        wait_until(is_compiled)
        assert is_compiled() and server.stop() == 0
    assert folder.is_dir() == (cache == "empty")
