"""Metrics and logs."""

import json
import logging

from prometheus_client.parser import text_string_to_metric_families

from foldin.app.processes.logs import LineFormatter, secrets_of
from foldin.app.settings import Settings
from tests.support.deployment import connect, is_alive
from tests.support.servers import wait_until
from tests.support.service import TOKEN, predict, rate

PREDICTIONS = "foldin_request_duration_seconds_count", "GET", "/predict/{user}/{item}", "200"


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {(s.name, *dict(sorted(s.labels.items())).values()): s.value for s in samples}


def test_metrics_add_up_over_processes_and_outlive_them(deployment, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    server = deployment.stock().serve("--workers", 2, "--no-worker", log_level="debug")
    url, asked = server.client.base_url, 0
    rate(server.client, "ada", {"comedy-0": 5, "comedy-1": 4, "drama-0": 1})

    def ask_until_both_have_answered():
        nonlocal asked
        with connect(url) as client:
            predict(client, "ada", "horror-0")
        asked += 1
        lines = server.log.read_text().rpartition("\n")[0].splitlines()
        return len({json.loads(line)["pid"] for line in lines if PREDICTIONS[2] in line}) == 2

    def scrape_anew():
        with connect(url) as client:
            return scrape(client)

    wait_until(ask_until_both_have_answered)
    wait_until(lambda: scrape_anew()[PREDICTIONS] == asked)
    victim, survivor = server.children()
    # They need nothing that a full disk, or a cleaner of old files, could take away.
    temporary.rmdir()
    victim.kill()
    wait_until(lambda: len(set(server.children()) - {victim}) == 2)
    metrics = scrape_anew()
    assert metrics[PREDICTIONS] == asked
    assert metrics["foldin_fold_ins_total", "user"] == metrics["foldin_cache_misses_total",] == 2
    assert metrics["foldin_cache_hits_total",] == asked - 2
    assert metrics["foldin_ratings_since_training",] == 3
    assert metrics["foldin_jobs_total", "succeeded"] == metrics["foldin_model_version",] == 1
    assert metrics["foldin_model_age_seconds",] > 0

    children = server.children()
    assert survivor in children
    server.kill()
    wait_until(lambda: not any(map(is_alive, children)))


def test_logs_are_json_and_neither_they_nor_metrics_hold_secrets_or_ids(deployment):
    server = deployment.serve(api_key="the-api-key", log_level="debug")
    rate(server.client, "private-person", {"x": 3})
    server.client.get("/predict/private-person/x?key=the-api-key")
    server.client.get("/private-person")
    server.client.get("/admin/jobs", headers={"Authorization": "Bearer a-wrong-token"})
    server.wait_for_line("Worker started")
    metrics = server.client.get("/metrics").text
    assert server.stop() == 0
    entries = server.entries()
    assert all({"time", "level", "logger", "pid", "message"} <= set(entry) for entry in entries)
    assert {200, 401, 404} <= {entry.get("status") for entry in entries}
    for secret in (TOKEN, "the-api-key", "a-wrong-token", "private-person"):
        assert secret not in server.log.read_text() + metrics


def test_secrets_are_blanked_out_of_any_message_or_traceback(tmp_path):
    settings = Settings(
        home=tmp_path,
        database_url="postgresql://me:p%40ss-one@localhost/db?sslpassword=pass-two",
        redis_url="redis://:pass-three@localhost",
    )
    text = f"p@ss-one p%40ss-one pass-two pass-three {settings.resolve_admin_token()}\nforged"
    failure = RuntimeError, RuntimeError(text), None
    record = logging.makeLogRecord({"msg": text, "exc_info": failure, "levelname": "ERROR"})
    entry = json.loads(LineFormatter(secrets_of(settings), as_json=True).format(record))
    assert entry["message"] == "*** *** *** *** ***\nforged"
    assert entry["exception"] == f"RuntimeError: {entry['message']}"
    plain = LineFormatter(secrets_of(settings), as_json=False).format(record)
    assert plain.splitlines()[0].endswith(r"*** ***\nforged")
