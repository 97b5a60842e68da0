"""What a release stored of shelves, showings, clicks and experiments must still count and teach.

An archive holds a SQLite database of generated visits, and what it answered then.
"""

import json
import zipfile
from pathlib import Path

import pytest

from tests.support.servers import wait_until
from tests.support.service import TOKEN, Service, ok

ADMIN = {"Authorization": f"Bearer {TOKEN}"}
ARCHIVES = sorted(Path(__file__).with_name("shelves").glob("*.zip"))


def reports(client):
    """By shelf, without the summaries, which depend on today's date."""
    shelves = ok(client.get("/admin/reports?days=36500", headers=ADMIN))["shelves"]
    for shelf in shelves:
        for experiment in filter(None, [shelf["experiment"], *shelf["past_experiments"]]):
            del experiment["summary"], experiment["lift"]
    return {shelf["shelf"]: shelf for shelf in shelves}


def next_lists(client, requests):
    lists = [ok(client.post("/lists", json=request))["lists"][0] for request in requests]
    return [[one["variant"], [item["item"] for item in one["items"]]] for one in lists]


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_shelves_their_totals_and_what_they_showed_are_kept(archive, tmp_path):
    with zipfile.ZipFile(archive) as files:
        files.extractall(tmp_path)
    then, service = json.loads((tmp_path / "answers.json").read_text()), Service(tmp_path)
    with service.running() as client:
        assert ok(client.get("/admin/shelves", headers=ADMIN)) == then["shelves"]
        assert reports(client) == then["reports"]
        assert next_lists(client, then["requests"]) == then["lists"]
        ok(client.post("/events", json=then["late_click"]))
        clicks = then["reports"]["home"]["clicks"]
        wait_until(lambda: reports(client)["home"]["clicks"] == clicks + 1)
