from datetime import datetime

import pytest

from foldin.app.services import open_services
from foldin.store.jobs.leases import claim
from foldin.workers.attempt import attempt
from foldin.workers.options import WorkerOptions
from tests.support.service import TOKEN, Service, ok, planted_ratings, predict, refused


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


@pytest.fixture
def admin(service):
    with service.running() as client:
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        yield client


def retrain(service, admin, **body):
    job = ok(admin.post("/admin/retrain", json={"model": "baseline", **body}))
    with open_services(service.settings) as services:
        attempt(claim(services.database, 600), None, WorkerOptions())
    return ok(admin.get(f"/admin/jobs/{job['id']}"))


def test_a_job_is_queued_listed_and_cancelled(admin):
    response = admin.post("/admin/retrain")
    job = response.json()
    assert (response.status_code, job["status"], job["model"]) == (202, "queued", "auto")
    assert datetime.fromisoformat(job["created_at"]).tzinfo
    assert ok(admin.post("/admin/retrain", json={})) == job
    assert ok(admin.get("/admin/jobs")) == {"jobs": [job]}
    for _ in range(2):
        assert ok(admin.delete(response.headers["location"]))["status"] == "cancelled"


def test_bad_requests_name_their_field_and_queue_nothing(admin):
    for body, cause in [
        ({"model": "magic"}, "model: there is no model"),
        ({"model": "fa", "params": {"rank": 10**6}}, "params: parameter 'rank'"),
        ({"params": {"rnak": 3}}, "params: auto has no parameter"),
        ({"modle": "fa"}, "modle"),
    ]:
        assert cause in refused(admin.post("/admin/retrain", json=body), 422)
    refused(admin.get("/admin/jobs/7"), 404)
    refused(admin.delete("/admin/jobs/7"), 404)
    refused(admin.get(f"/admin/jobs/{2**64}"), 422)
    refused(admin.post("/admin/models/7/activate"), 404)
    assert ok(admin.get("/admin/jobs")) == {"jobs": []}
    assert ok(admin.delete("/admin/models/pin")) == {"active": None, "pinned": False, "models": []}


def test_training_on_nothing_fails_with_advice(service, admin):
    job = retrain(service, admin)
    assert job["status"] == "failed"
    assert "POST /ratings" in job["error"]
    assert "already failed" in refused(admin.delete(f"/admin/jobs/{job['id']}"), 409)


def test_versions_keep_their_scores_parameters_and_trace(service, admin):
    service.load(planted_ratings(fans=20))
    job = retrain(service, admin, model="rbc", params={"user_clusters": 3})
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    (version,) = ok(admin.get("/admin/models"))["models"]
    assert (version["version"], version["model"], version["active"]) == (
        job["version"],
        "rbc",
        True,
    )
    assert version["params"]["user_clusters"] == 3
    assert version["held_out"]["rmse"] < version["held_out"]["baseline_rmse"]
    assert len(version["trace"]["rbc"]["objective"]) > 1


@pytest.mark.parametrize("lift", ["DELETE /admin/models/pin", "POST /admin/models/3/activate"])
def test_a_rollback_holds_until_it_is_lifted(service, admin, lift):
    def serving():
        return predict(admin, "horror-fan-0", "drama-0")["version"]

    service.load(planted_ratings(fans=5))
    assert [retrain(service, admin)["version"] for _ in range(2)] == [1, 2]
    assert ok(admin.post("/admin/models/1/activate"))["pinned"]
    assert (retrain(service, admin)["version"], serving()) == (3, 1)
    assert not ok(admin.request(*lift.split()))["pinned"]
    assert serving() == 3
    assert retrain(service, admin)["version"] == serving() == 4
