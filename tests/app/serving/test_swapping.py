import gc
import sqlite3
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from foldin.app.serving.version import Version
from tests.support.servers import wait_until
from tests.support.service import ok, predict, rate

PAIRS = {"pairs": [{"user": "new", "item": f"horror-{n}"} for n in range(20)]}


def test_a_swap_under_load_fails_no_request_and_mixes_no_versions(trained_service, trained):
    rate(trained, "new", {"horror-0": 5})
    stop, seen = threading.Event(), set()

    def read():
        while not stop.is_set():
            replies = ok(trained.post("/predict", json=PAIRS))["predictions"]
            (version,) = {(reply["version"], reply["basis"]["user"]) for reply in replies}
            seen.add(version)
            assert len(ok(trained.get("/recommend/new"))["items"]) == 10

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read) for _ in range(2)]
        try:
            wait_until(lambda: seen)
            trained_service.train("baseline")
            wait_until(lambda: len(seen) > 1 or any(reader.done() for reader in readers))
        finally:
            stop.set()
    assert [reader.result() for reader in readers] == [None, None]
    assert seen == {(1, "folded"), (2, "trained")}


def test_a_replaced_version_is_freed(trained_service, trained):
    rate(trained, "new", {"horror-0": 5, "novel": 5})
    ok(trained.get("/recommend/new"))
    gc.collect()
    loaded = [weakref.ref(it) for it in gc.get_objects() if type(it) is Version]
    trained_service.train("baseline")
    wait_until(lambda: any(version() is None for version in loaded))


def test_the_last_good_version_serves_when_the_active_one_is_damaged(trained_service):
    trained_service.train("baseline")
    with closing(sqlite3.connect(trained_service.settings.home / "foldin.db")) as sql, sql:
        sql.execute("UPDATE model_chunks SET data = zeroblob(length(data)) WHERE version = 2")
    with trained_service.running() as api:
        assert predict(api, "drama-fan-0", "drama-0")["version"] == 1
        (warning,) = ok(api.get("/ready"))["warnings"]
        assert warning.startswith("Version 2 cannot be loaded")

        trained_service.train("baseline")
        wait_until(
            lambda: ok(api.get("/ready")) == {"status": "ready", "version": 3, "warnings": []}
        )
