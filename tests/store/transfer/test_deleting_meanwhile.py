"""What is deleted while an import is being stored stays deleted."""

import pytest

from foldin.store.records import deletion
from foldin.store.transfer.imports import event_chunks, item_chunks, rating_chunks
from foldin.store.transfer.imports.loading import (
    STORING,
    import_events,
    import_items,
    import_ratings,
)
from tests.store.records.stored import assert_counts_hold, stored_events, stored_ratings
from tests.store.transfer.samples import stream, text
from tests.store.transfer.stored import everything

ROWS = [(f"u{n % 3}", f"i{n // 3}", 1 + n % 2, 1.7e9 + n) for n in range(30)]


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(event_chunks, "CHUNK_EVENTS", 3)
    monkeypatch.setattr(rating_chunks, "CHUNK_RATINGS", 3)
    monkeypatch.setattr(item_chunks, "CHUNK_ITEMS", 1)


def after_the_first_chunk(*deletions):
    waiting = list(deletions)

    def progress(share, stage):
        while stage == STORING and share > 0 and waiting:
            waiting.pop()()

    return progress


@pytest.mark.parametrize(
    ("load", "third", "stored", "delete_pair"),
    [
        (import_events, "type", stored_events, deletion.delete_events),
        (import_ratings, "rating", stored_ratings, deletion.delete_rating),
    ],
    ids=["events", "ratings"],
)
def test_in_a_history(database, load, third, stored, delete_pair):
    content = text(header=["user", "item", third, "timestamp"], rows=ROWS)
    progress = after_the_first_chunk(
        lambda: deletion.delete_user(database, "u0"),
        lambda: deletion.delete_item(database, "i9"),
        lambda: delete_pair(database, "u1", "i5"),
    )
    load(database, stream(content), progress=progress)
    kept = {it[:2] for it in ROWS if it[0] != "u0" and it[1] != "i9"} - {("u1", "i5")}
    assert {tuple(row[:2]) for row in stored(database)} == kept
    tables = everything(database)
    assert {row.id for row in tables["users"]} == {"u1", "u2"}
    assert not tables["import_exclusions"]
    assert_counts_hold(database)
    load(database, stream(content))
    assert len(stored(database)) == len(ROWS)


def test_in_a_catalogue(database):
    progress = after_the_first_chunk(lambda: deletion.delete_item(database, "c"))
    import_items(database, stream("id,title\na,A\nb,B\nc,C\n"), progress=progress)
    assert {row.id for row in everything(database)["items"]} == {"a", "b"}
