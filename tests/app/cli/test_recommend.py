import csv
import json
import os
import subprocess
import sys
from collections import defaultdict

import pytest
from typer.testing import CliRunner

from foldin.app.cli import build_cli
from foldin.app.errors import UsageError
from foldin.app.serving import mailing
from foldin.engine.ranking.lists import tiers
from foldin.store.records import all_timelines
from tests.support.service import ok, rate, send

ODD = '=odd,"user"'
RULES = {
    "filter": '{"categories": {"none": ["bike"]}}',
    "boost": '[{"filter": {"categories": "sale"}, "factor": 30}]',
    "max_per": '{"categories": 3}',
}


def run(home, *arguments):
    command = ["recommend", *map(str, arguments)]
    environment = {"FOLDIN_HOME": str(home)}
    return CliRunner().invoke(build_cli(), command, env=environment, catch_exceptions=False)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_each_list_is_the_one_that_a_request_gets(rated_shop, tmp_path, monkeypatch):
    # With these bounds the shop is read in pages, and ranked in tiers as a large one is.
    monkeypatch.setattr(all_timelines, "ROWS_PER_QUERY", 1100)
    monkeypatch.setattr(tiers, "FEW_ITEMS", 100)
    rate(rated_shop, "tea-fan-1", {"bike-3": 5})
    rate(rated_shop, "rater", {"tea-30": 5})
    send(rated_shop, "long", ["fish-1"] + ["yarn-2", "yarn-12"] * 510, "view")
    send(rated_shop, "longer than a page", ["fish-1"] + ["yarn-2"] * 1200, "view")
    for options in ({}, {"repeats": "only", "offset": 1}, RULES):
        monkeypatch.setattr(mailing, "USERS_PER_PROCESS", 100 if options else 1000)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        output = run(tmp_path / "rated-shop", "--n", 5, "--format", "jsonl", *flags).stdout
        written = defaultdict(list)
        for row in map(json.loads, output.splitlines()):
            written[row["user"]].append(row)
        assert len(written) == 403 or "repeats" in options
        for user in ("tea-fan-1", "fish-fan-99", "rater", "long", "longer than a page"):
            query = options | {"n": 5, "fresh": True}
            expected = ok(rated_shop.get(f"/recommend/{user}", params=query))["items"]
            assert [row["item"] for row in written[user]] == [it["item"] for it in expected]
            scores = pytest.approx([it["score"] for it in expected], rel=1e-3)
            assert [row["score"] for row in written[user]] == scores


def test_a_file_keeps_text_as_text_and_outlives_a_bad_option(api, service, tmp_path):
    home, file = service.settings.home, tmp_path / "lists.csv"
    with pytest.raises(UsageError, match="no ratings, events or items"):
        run(home, file)
    send(api, ODD, ["tea"])
    ok(api.put("/items/jam", json={"title": "Jam, red"}))
    result = run(home, file, "--rank", "newest", "--max-per", '{"brand": 1}')
    assert "Warning: max_per: no item has 'brand'" in result.stderr
    with pytest.raises(UsageError, match=r"filter\.price\.lt: must be a number"):
        run(home, file, "--filter", '{"price": {"lt": "x"}}')
    assert list(csv.reader(file.read_text().splitlines())) == [
        ["user", "rank", "item", "score", "title"],
        [f"'{ODD}", "1", "jam", "1", "Jam, red"],
        [f"'{ODD}", "2", "tea", "0.5", ""],
    ]


# Python counts the threads at the same moment, from 3.12 on, and warns of more than one.
COUNTING_THREADS = """
import os, psutil
from foldin.app.cli import main
from foldin.app.serving import mailing
mailing.USERS_PER_PROCESS, mailing.usable_cores = 100, lambda: 2
os.register_at_fork(after_in_parent=lambda: print(psutil.Process().num_threads(), flush=True))
main()
"""


def test_it_forks_before_any_thread_starts(shop_service, tmp_path):
    command = [sys.executable, "-c", COUNTING_THREADS, "recommend", tmp_path / "lists.csv"]
    environment = os.environ | {"FOLDIN_HOME": str(shop_service.settings.home)}
    assert subprocess.check_output(command, env=environment).split()[1] == b"1"
