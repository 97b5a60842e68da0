import time

import pytest

from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import OUT_OF_MEMORY, claim
from foldin.workers import heartbeat
from foldin.workers.memory_use import is_memory_short
from tests.support.servers import wait_until


@pytest.mark.parametrize(
    ("available", "swap", "limit", "is_short"),
    [
        (500, 0, "max", False),
        (100, 0, "max", True),
        (100, 1000, "max", False),
        (500, 0, "1000", True),
        (500, 0, "2000", False),
    ],
)
def test_the_machine_and_the_container_each_count(tmp_path, available, swap, limit, is_short):
    sizes = {"MemTotal": 1000, "MemAvailable": available, "SwapTotal": swap, "SwapFree": swap}
    files = {
        "meminfo": "".join(f"{name}:    {size} kB\n" for name, size in sizes.items()),
        "self/cgroup": "0::/\n",
        "self/mountinfo": f"1 2 0:3 / {tmp_path}/group rw - cgroup2 cgroup2 rw\n",
        "group/memory.max": limit,
        "group/memory.stat": "anon 900\nfile 5000\ninactive_anon 1\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert is_memory_short(tmp_path) == is_short
    assert not is_memory_short(tmp_path / "another system")


@pytest.mark.parametrize("is_short", [True, False])
def test_a_job_whose_worker_died_short_of_memory_fails_at_once(database, monkeypatch, is_short):
    monkeypatch.setattr(heartbeat, "is_memory_short", lambda: is_short)
    job = jobs.submit(database, "baseline", None)
    with heartbeat.beating(claim(database, 0.5)) as report:
        report(0.5, "fitting")
        wait_until(lambda: jobs.read_job(database, job.id).progress)
    time.sleep(0.6)
    assert (claim(database, 10) is None) == is_short
    job = jobs.read_job(database, job.id)
    assert (job.status, job.error) == (("failed", OUT_OF_MEMORY) if is_short else ("running", None))
