"""`foldin demo`, `train` and `serve`, as a person runs them."""

import json
import os
import re
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from foldin.app.demo.films import sample_items
from foldin.app.demo.history import sample_history
from foldin.app.demo.loading import add_sample, holds_sample
from foldin.store.jobs import queue as jobs
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.ratings import Rating, store_ratings
from foldin.workers.priority import LOWEST, run_nicely
from tests.operations.ledger import exported
from tests.support.deployment import ENDLESS, is_fitting, wait_for_job
from tests.support.needs import program
from tests.support.service import ok
from tests.support.shop import stock_shop


def run_suggestions(demo):
    program("curl")
    commands = re.findall(r"^ +(curl .*)", demo.log.read_text(), re.MULTILINE)
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return [
        json.loads(subprocess.run(line, shell=True, env=environment, capture_output=True).stdout)
        for line in commands
    ]


def test_the_demo_serves_a_sample_twice_and_then_a_file_in_its_place(deployment, tmp_path):
    demo = deployment.serve(command="demo", admin_token="")
    output, token = demo.log.read_text(), (tmp_path / "home/admin-token").read_text().strip()
    assert "generated sample" in output
    assert token not in output
    assert "/shop" in output and "<foldin-shelf" in demo.client.get("/shop").text
    code = re.search(r"/#code=(\S+)", output)[1]
    signed_in = demo.client.post("/sign-in", headers={"Authorization": f"Bearer {code}"})
    assert ok(signed_in) == {"token": token}
    assert demo.stop() == 0

    demo = deployment.serve(command="demo")
    assert "Training" not in demo.log.read_text()
    assert ok(demo.client.get("/stats"))["ratings"] == len(sample_history(0).ratings)
    stored, predicted, recommended, *shelves = run_suggestions(demo)
    assert (stored, predicted["basis"]["user"]) == ({"stored": 3}, "folded")
    assert predicted["prediction"] > 3.5
    liked = ok(demo.client.get(f"/items/{predicted['item']}"))["categories"]
    assert ok(demo.client.get(f"/items/{recommended['items'][0]['item']}"))["categories"] == liked
    session, again, trending, newest = ([it["item"] for it in one["items"]] for one in shelves)
    assert session[0] == "generated-film-241", "the sequel"
    assert "generated-snack-1" in again
    assert set(trending) & {f"generated-film-{number}" for number in range(277, 283)}
    assert newest[0] == "generated-film-288"
    upload = demo.client.post("/admin/import", content="user,item,rating\nada,y,1\n")
    assert "generated sample" in ok(upload)["warnings"][0]
    demo.process.send_signal(signal.SIGINT)
    assert demo.process.wait(60) == 0
    assert "Traceback" not in demo.log.read_text()

    file = tmp_path / "own.csv"
    file.write_text("user,item,rating\nada,it's/a b,5\nada,y,1\nnewcomer,y,2\n")
    own = deployment.serve(file, command="demo")
    assert exported(own.client) == {"ada": {"it's/a b": 5, "y": 1}, "newcomer": {"y": 2}}
    assert ok(own.client.get("/stats"))["users"] == 2
    _, predicted, _ = run_suggestions(own)
    assert (predicted["user"], predicted["basis"]["user"]) == ("newcomer-2", "folded")


def test_the_demo_trains_on_a_database_of_events_and_serves_it(deployment):
    with deployment.services() as services:
        stock_shop(services.database, fans=10)
    demo = deployment.serve(command="demo")
    assert "data of its own" in demo.log.read_text()
    stored, recommended = run_suggestions(demo)
    assert stored == {"stored": 2}
    assert (recommended["version"], recommended["basis"]) == (1, {"user": "folded"})
    assert [entry["prediction"] for entry in recommended["items"]] == [None] * 5


@pytest.mark.parametrize(
    "store",
    [
        lambda database: store_ratings(database, [Rating("ada", "50", 5)]),
        lambda database: put_items(database, [ItemEdit("50", "A real title")]),
    ],
)
def test_the_sample_stays_out_of_a_database_with_real_data(database, store):
    store(database)
    add_sample(database, None)
    assert not holds_sample(database)


def test_the_sample_has_distinct_titles_and_follows_the_scale():
    assert len({film.title for film in sample_items()}) == len(sample_items())
    ratings, events = sample_history(1.7e9, (0, 100))
    assert {rating.value for rating in ratings} == {0, 25, 50, 75, 100}
    assert 1.7e9 - 2 * 86_400 < max(it.time for it in ratings + events) < 1.7e9


def test_train_reports_its_version_and_ctrl_c_cancels_it(deployment):
    done = deployment.stock().run("train", "--model", "rbc", "--set", "user_clusters=3")
    assert "version 2 (rbc)" in done.stdout
    assert "RMSE" in done.stdout
    model, params = ENDLESS
    flags = (f"--set={key}={value}" for key, value in params.items())
    training = deployment.start("train", "--model", model, *flags)
    with deployment.services() as services:
        wait_for_job(services.database, 3, is_fitting)
        training.process.send_signal(signal.SIGINT)
        assert training.process.wait(60) == 130
        assert jobs.read_job(services.database, 3).status == "cancelled"


def test_mistakes_get_one_line_that_names_the_cause(deployment):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = deployment.run("serve", "--port", taken.getsockname()[1])
    for result, cause in [
        (busy, "--port"),
        (deployment.run("train"), "no ratings"),
        (deployment.run("worker", lease_seconds="soon"), "FOLDIN_LEASE_SECONDS"),
    ]:
        assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
        assert cause in result.stderr


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="only Linux has priorities by thread")
def test_training_and_its_threads_yield_to_everything_but_the_caller_does_not():
    def priority():
        return os.getpriority(os.PRIO_PROCESS, 0), os.sched_getscheduler(0)

    def priority_in_a_kernel():
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(priority).result()

    before = priority()
    assert run_nicely(priority_in_a_kernel, LOWEST) == (LOWEST, os.SCHED_IDLE)
    assert priority() == before
