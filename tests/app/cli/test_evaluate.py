import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from foldin.app.cli import build_cli
from tests.engine.planted import planted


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
    assert not {"perplexity", "ndcg_at_10"} & baseline.keys()


def test_the_table_has_a_row_per_model_and_the_newcomers():
    tables = evaluate("all.csv --by-time --newcomers --model baseline,bcc").split("\n\n")
    assert "NDCG@10" in tables[0] and "new users" in tables[1] and "new items" in tables[2]
    for table in tables:
        assert [line.split()[0] for line in table.splitlines()[1:]] == ["baseline", "bcc"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--folds 3 --by-time", "only one of"),
        ("--model svd", "no model 'svd'"),
        ("--model baseline,bcc --set rank=3", "no parameter 'rank'"),
        ("--model bcc --set restarts=0", "'restarts' of bcc"),
        ("--test absent.csv", "absent.csv"),
    ],
)
def test_a_mistake_is_named(line, cause):
    with pytest.raises(Exception, match=cause):
        evaluate(f"all.csv {line}")


def test_ratings_off_the_set_scale_are_refused(monkeypatch):
    monkeypatch.setenv("FOLDIN_SCALE", "1:4")
    with pytest.raises(Exception, match="scale"):
        evaluate("all.csv --model baseline")
