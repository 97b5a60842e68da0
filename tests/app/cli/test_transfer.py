import gzip
import json
import os
import signal
import subprocess
import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from foldin.app.cli import build_cli
from foldin.store.sql.database import Database
from foldin.store.transfer.export import export_rows
from foldin.store.transfer.imports import journal
from tests.store.transfer.samples import ROWS, read, text

# The real command, made to die inside the transaction of its second chunk.
DYING_IMPORT = """
import os, signal
from foldin.app.cli import main
from foldin.store.transfer.imports import rating_chunks

rating_chunks.CHUNK_RATINGS = 1
store, stored = rating_chunks.store, []

def store_and_die(change, chunk):
    stored.append(store(change, chunk))
    if len(stored) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return stored[-1]

rating_chunks.store = store_and_die
main()
"""


@pytest.fixture
def foldin(tmp_path, monkeypatch):
    monkeypatch.setenv("FOLDIN_HOME", str(tmp_path / "home"))

    def run(*arguments, input=None):
        result = CliRunner().invoke(build_cli(), list(map(str, arguments)), input, None, False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


def test_the_summary_says_what_was_read(foldin):
    content = text(header=["userId", "asin", "stars", "date"]) + "a,b,,\nc,d,x,\ne,f,55,\n"
    summary = foldin("import", "--skip-bad", input=content)
    assert "Imported 5 ratings by 4 users of 4 items, from 7 rows." in summary
    assert "user = userId, item = asin, rating = stars, time = date" in summary
    for fact in "2.5 to 55", "1 row with an empty rating", "Skipped line 7", "55 at line 8 is far":
        assert fact in summary


def test_a_dry_run_makes_no_database(foldin, tmp_path):
    assert json.loads(foldin("import", "-", "--dry-run", "--json", input=text()))["ratings"] == 4
    assert not (tmp_path / "home").exists()


def test_export_takes_its_format_from_the_name(foldin, tmp_path):
    foldin("import", input=text())
    foldin("export", tmp_path / "out.jsonl.gz")
    lines = gzip.decompress((tmp_path / "out.jsonl.gz").read_bytes()).splitlines()
    first = {"user": "José", "item": "0120735", "rating": 4.5, "timestamp": "2024-01-15T10:30:00Z"}
    assert json.loads(lines[0]) == first
    assert read(foldin("export")) == ROWS


def test_titles_and_hostile_column_names(foldin):
    summary = foldin("import-items", input="id,title,\x1b[2Jx\n1,Up,\n")
    assert "Imported 1 item" in summary
    assert "\\x1b[2Jx" in summary


def test_a_killed_import_ends_whole(database_url, tmp_path, monkeypatch):
    settings = {"FOLDIN_DATABASE_URL": database_url, "FOLDIN_HOME": str(tmp_path)}
    command = [sys.executable, "-c", DYING_IMPORT, "import"]
    process = subprocess.run(command, input=text().encode(), env=os.environ | settings)
    assert process.returncode == -signal.SIGKILL
    monkeypatch.setattr(journal, "ABANDONED_AFTER_SECONDS", 0.2)
    with closing(Database(database_url)) as database:
        assert read(b"".join(export_rows(database, "ratings", "csv"))) == ROWS


def test_events_and_attributes_are_summarised_and_exported(foldin):
    orders = "email,sku,qty,date\na,x,2,2024-01-15\na,x,3,2024-01-15\nb,x,1,\n"
    summary = foldin("import-events", "--type", "order", "--duplicates", "sum", input=orders)
    assert "Imported 2 events by 2 users on 1 item, from 3 rows." in summary
    for fact in "order (2)", "1 repeated row merged", "1 event dated at the import":
        assert fact in summary
    assert "a,x,order,2024-01-15T00:00:00Z,5\n" in foldin("export", "--kind", "events")

    summary = foldin("import-items", "--attribute-columns", "price", input="sku,price\nx,2\n")
    assert "price (number)" in summary
    assert 'x,,,"[]",false,"{""price"": 2}"\n' in foldin("export", "--kind", "items")


def test_events_that_will_expire_get_a_warning(foldin, monkeypatch):
    monkeypatch.setenv("FOLDIN_EVENT_DAYS", "30")
    for date, warned in ("2001-01-15", True), ("2199-01-15", False):
        summary = foldin("import-events", "--dry-run", input=f"a,x,view,{date}\n")
        assert ("older than FOLDIN_EVENT_DAYS (30)" in summary) == warned
