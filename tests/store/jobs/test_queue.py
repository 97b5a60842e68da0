from concurrent.futures import ThreadPoolExecutor

import pytest

from foldin.engine.errors import ParameterError
from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import MOST_ATTEMPTS, LeaseLostError, claim
from foldin.store.jobs.status import take_readings
from foldin.store.records.deletion import delete_user
from foldin.store.records.ratings import Rating, store_ratings
from foldin.workers.worker import train_now

LONG, LAPSED = 600, -1


def test_waiting_requests_for_the_same_model_are_merged(database):
    first = jobs.submit(database, "auto", {"fa.rank": 8})
    assert jobs.submit(database, "auto", {"fa": {"rank": 8}, "seed": 0}).id == first.id
    assert jobs.submit(database, "auto").id != first.id
    claim(database, LONG)
    # A running job may have missed the ratings that this request is about.
    assert jobs.submit(database, "auto", {"fa.rank": 8}).id != first.id


def test_two_workers_queue_one_automatic_job_which_a_request_takes_over(database):
    for _ in range(2):
        jobs.submit_automatic(database, "auto", {}, after=0)
    (automatic,) = jobs.list_jobs(database, 10)
    asked = jobs.submit(database, "auto")
    assert (automatic.automatic, asked.automatic, asked.id) == (True, False, automatic.id)


def test_bad_parameters_and_a_full_queue_are_refused(database):
    with pytest.raises(ParameterError, match="rank"):
        jobs.submit(database, "fa", {"rank": 10**9})
    for seed in range(jobs.MOST_QUEUED):
        jobs.submit(database, "fa", {"seed": seed})
    with pytest.raises(jobs.QueueFullError):
        jobs.submit(database, "rbc")
    assert len(jobs.list_jobs(database, 100)) == jobs.MOST_QUEUED


def test_one_job_runs_at_a_time_oldest_first(database):
    oldest, _ = (jobs.submit(database, model) for model in ("rbc", "fa"))
    with ThreadPoolExecutor(6) as pool:
        leases = list(pool.map(lambda _: claim(database, LONG), range(6)))
    assert [lease.job.id for lease in leases if lease] == [oldest.id]


def test_a_lapsed_lease_passes_to_another_worker(database):
    job = jobs.submit(database, "rbc")
    old, new = claim(database, LAPSED), claim(database, LONG)
    with pytest.raises(LeaseLostError):
        old.renew(0.9, "late")
    new.renew(0.5, "fitting rbc")
    job = jobs.read_job(database, job.id)
    assert (job.status, job.attempts, job.progress, job.stage) == ("running", 2, 0.5, "fitting rbc")


def test_a_job_that_keeps_lapsing_fails_and_lets_the_next_one_run(database):
    fatal, next_one = (jobs.submit(database, model) for model in ("rbc", "fa"))
    for _ in range(MOST_ATTEMPTS):
        assert claim(database, LAPSED).job.id == fatal.id
    assert claim(database, LONG).job.id == next_one.id
    assert "its worker died" in jobs.read_job(database, fatal.id).error


def test_handing_back_is_free_but_retries_are_counted(database):
    job = jobs.submit(database, "rbc")
    for _ in range(MOST_ATTEMPTS + 1):
        claim(database, LONG).release()
    for _ in range(MOST_ATTEMPTS):
        claim(database, LONG).retry("The disk is full.")
    job = jobs.read_job(database, job.id)
    assert (job.status, job.error) == ("failed", "The disk is full.")


def test_cancelling_ends_the_lease(database):
    job = jobs.submit(database, "rbc")
    lease = claim(database, LONG)
    assert jobs.cancel(database, job.id).status == "cancelled"
    with pytest.raises(LeaseLostError):
        lease.renew(0.5, "fitting rbc")
    assert claim(database, LONG) is None


def test_an_erased_id_leaves_every_job_and_enters_no_new_one(database):
    store_ratings(database, [Rating(user, "tea", 3) for user in ('zoë "z"', "bo")])
    job = jobs.submit(database, "bcc", {"user_labels": {'zoë "z"': 0, "bo": 1}})
    delete_user(database, 'zoë "z"')
    jobs.submit_automatic(database, job.model, job.params, after=job.id)
    assert [it.params for it in jobs.list_jobs(database, 9)] == [{"user_labels": {"bo": 1}}] * 2


def test_old_jobs_are_pruned_and_still_counted(rated, monkeypatch):
    monkeypatch.setattr(jobs, "KEPT_JOBS", 2)
    trained = train_now(rated, None, "baseline")
    ids = [jobs.cancel(rated, jobs.submit(rated, "auto").id).id for _ in range(5)]
    assert [it.id for it in jobs.list_jobs(rated, 9)] == [ids[4], ids[3], trained.id]
    assert take_readings(rated).jobs == {"succeeded": 1, "cancelled": 5}
