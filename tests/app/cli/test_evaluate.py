import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from foldin.app.cli import build_cli
from foldin.app.cli.score_tables import tabulate_replay
from tests.engine.made import described_films
from tests.engine.planted import planted
from tests.support.printers import printer_events


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    ratings = planted("categorical", share=0.5)[0]
    times = 10**9 + np.random.default_rng(0).permutation(len(ratings))
    columns = zip(ratings.users, ratings.items, ratings.values, times, strict=True)
    rows = [f"u{user},i{item},{value:g},{time}\n" for user, item, value, time in columns]
    for name, part in {"all": rows, "even": rows[::2], "odd": rows[1::2]}.items():
        (tmp_path / f"{name}.csv").write_text("".join(["user,item,rating,timestamp\n", *part]))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def evaluate(line):
    return (
        CliRunner().invoke(build_cli(), ["evaluate", *line.split()], catch_exceptions=False).stdout
    )


def test_one_model_gives_one_object_and_needs_no_database(folder):
    command = [sys.executable, "-m", "foldin.app", "evaluate", "-", "--test", "odd.csv", "--json"]
    piped = (folder / "even.csv").read_bytes()
    run = subprocess.run([*command, "--model", "bcc"], input=piped, capture_output=True, check=True)
    scores = json.loads(run.stdout)
    assert (scores["model"], scores["splits"]) == ("bcc", 1)
    assert 0 < scores["mae"] < scores["rmse"] < 1.3 and 1 < scores["perplexity"] < 5
    assert all(0 < scores[key] <= 1 for key in ("coverage", "ndcg_at_10", "recall_at_10"))
    assert scores["fit_seconds"] > 0 and scores["catalogue_coverage"] > 0.2
    assert sorted(path.suffix for path in folder.iterdir()) == [".csv"] * 3


def test_models_are_compared_with_their_own_parameters():
    line = "all.csv --folds 2 --model baseline,bcc --model ldcc-vb --no-ranking --json"
    baseline, flat, ldcc = json.loads(evaluate(f"{line} --set bcc.user_clusters=1 --set beta=1"))
    assert [scores["splits"] for scores in (baseline, flat, ldcc)] == [2, 2, 2]
    assert ldcc["rmse"] < 0.8 * min(flat["rmse"], baseline["rmse"])
    assert "ndcg_at_10" not in baseline and ldcc["perplexity"] < baseline["perplexity"]


def test_the_table_has_a_row_per_model_and_the_newcomers():
    tables = evaluate("all.csv --by-time --newcomers --model baseline,bcc").split("\n\n")
    assert "NDCG@10" in tables[0] and "new users" in tables[1] and "new items" in tables[2]
    for table in tables:
        assert [line.split()[0] for line in table.splitlines()[1:]] == ["baseline", "bcc"]


def test_ratings_are_replayed_beside_the_rules():
    table = evaluate("all.csv --replay --model baseline").splitlines()
    rows = [line.split()[0] for line in table[1:6]]
    assert rows == ["baseline", "popular", "trending", "follows", "own"]
    assert "leave out" in table[-1]


def test_events_are_replayed_towards_the_goal_with_their_items(folder, monkeypatch):
    # Each user views an item and then buys its twin. Only the titles tell which that is.
    rows = [
        f"u{user},{side}{user},{kind},{10**9 + 600 * user + 60 * step}\n"
        for user in range(300)
        for step, (side, kind) in enumerate([("a", "view"), ("b", "buy")])
    ]
    titles = [f"{side}{user},word{user}\n" for user in range(300) for side in "ab"]
    (folder / "events.csv").write_text("".join(["user,item,type,timestamp\n", *rows]))
    (folder / "items.csv").write_text("".join(["item,title\n", *titles]))
    monkeypatch.setenv("FOLDIN_GOAL", "buy")
    scores = json.loads(evaluate("events.csv --events --items items.csv --json"))
    assert (scores["questions"], scores["goal"], scores["repeats"]) == (30, ["buy"], "exclude")
    assert scores["ndcg_at_10"] > 0.9 and scores["rules"]["trending"]["ndcg_at_10"] < 0.1
    assert json.loads(evaluate("events.csv --events --json"))["ndcg_at_10"] == 0
    assert json.loads(evaluate("events.csv --events --last --json"))["questions"] == 300


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--folds 3 --by-time", "only one of"),
        ("--model svd", "no model 'svd'"),
        ("--model baseline,bcc --set rank=3", "no parameter 'rank'"),
        ("--model bcc --set restarts=0", "'restarts' of bcc"),
        ("--test absent.csv", "absent.csv"),
        ("--replay --last", "only one of"),
        ("--events --by-time", "do not go with"),
        ("--last --newcomers", "do not go with"),
        ("--replay --no-ranking", "leaves nothing"),
        ("--type buy", "--type needs --events"),
        ("--attribute-columns all", "needs --items"),
        ("--last --model fa,bcc", "one --model at most"),
        ("--items absent.csv", "In --items absent.csv"),
        ("--replay --time-column none", "needs timestamps"),
        ("--events --last --time-column none", "needs timestamps"),
    ],
)
def test_a_mistake_is_named(line, cause):
    with pytest.raises(Exception, match=cause):
        evaluate(f"all.csv {line}")


def test_ratings_off_the_set_scale_are_refused(monkeypatch):
    monkeypatch.setenv("FOLDIN_SCALE", "1:4")
    with pytest.raises(Exception, match="scale"):
        evaluate("all.csv --model baseline")


def test_times_and_items_inform_the_predicted_ratings(folder):
    ratings, fields = described_films(n_users=200, moody=0.6)
    # The last items are first rated in the test period.
    times = ratings.times + 1e7 * (ratings.items >= 110)
    columns = zip(ratings.users, ratings.items, ratings.values, times, strict=True)
    rows = [f"u{user},i{item},{value:g},{time:.0f}\n" for user, item, value, time in columns]
    (folder / "films.csv").write_text("".join(["user,item,rating,timestamp\n", *rows]))
    titles = [f"i{item},{own.title},{own.categories[0]}\n" for item, own in fields.items()]
    (folder / "items.csv").write_text("".join(["item,title,categories\n", *titles]))
    line = "films.csv --by-time --model fa --set rank=3 --no-ranking --json"
    plain, described = (json.loads(evaluate(line + more)) for more in ("", " --items items.csv"))
    assert described["rmse"] < 0.97 * plain["rmse"] and plain["live_rmse"] < 0.9 * plain["rmse"]


def test_orders_are_scored_for_together_beside_counted_pairs(folder):
    rows = [f"{it.user},{it.item},{it.type},{it.time}\n" for it in printer_events(700)]
    (folder / "orders.csv").write_text("".join(["user,item,type,timestamp\n", *rows]))
    result = json.loads(evaluate("orders.csv --events --json"))
    together = result["together"]
    rules = {name: it["ndcg_at_10"] for name, it in together["rules"].items()}
    assert together["orders"] in (69, 70)
    assert together["ndcg_at_10"] > rules["counted_pairs"] > rules["popular"] > 0
    assert tabulate_replay([result]).splitlines()[-3].split()[:2] == ["counted", "pairs"]
