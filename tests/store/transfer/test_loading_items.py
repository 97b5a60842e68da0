"""Items from a file into the database, and out again."""

import csv
import io
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import read_item
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds.items import read_items
from foldin.store.transfer.files.options import ItemOptions
from foldin.store.transfer.files.writing import write_rows
from foldin.store.transfer.imports import item_chunks, journal
from foldin.store.transfer.imports.loading import import_items, import_ratings
from tests.store.transfer.samples import AWKWARD_IDS, stream
from tests.store.transfer.stored import empty, everything, exported

ATTRIBUTES = {
    "int": 1,
    "float": 1.0,
    "true": True,
    "text": "1",
    "word": "true",
    "code": "007",
    "big": 2**63 - 1,
    "tiny": 1e-300,
    "empty": "",
    "no tags": [],
    "=a.b": ["1", " x|y "],
}
EDITS = [
    ItemEdit(name, AWKWARD_IDS[-n], [name, "(no genres listed)"], n % 2 == 0, name, ATTRIBUTES)
    for n, name in enumerate(AWKWARD_IDS)
]


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(item_chunks, "CHUNK_ITEMS", 20)


def load(database, content, **options):
    return import_items(database, stream(content), ItemOptions(**options))


def stored(database, ids):
    """As text, in which 1, 1.0 and True differ."""
    return [repr((own.features, own.hidden)) for own in (read_item(database, one) for one in ids)]


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_export_then_import_restores_everything(database, form):
    put_items(database, [*EDITS, ItemEdit("bare")])
    ids = [*AWKWARD_IDS, "bare"]
    before, file = stored(database, ids), exported(database, form, "items")
    empty(database)
    put_items(database, [ItemEdit("bare", "Later", ["x"], True, "Later", {"later": 1})])
    report = load(database, file)
    assert report.changed == len(ids)
    assert all(warning.startswith("The item ") for warning in report.warnings)  # of awkward ids
    assert stored(database, ids) == before
    assert load(database, file).changed == 0


TEXTS = st.text("a1'\"=+-@ ,;|:\t\r\n\x85é#[]{\\", min_size=1, max_size=6)
VALUES = TEXTS | st.integers(-9, 9) | st.floats(-9, 9) | st.booleans() | st.lists(TEXTS, max_size=2)
FEATURES = st.tuples(
    st.none() | TEXTS,
    st.none() | TEXTS,
    st.lists(TEXTS, unique=True, max_size=2).map(tuple),
    st.dictionaries(TEXTS, VALUES, max_size=2),
)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(TEXTS, FEATURES, min_size=1, max_size=3))
def test_any_item_survives_the_round_trip(items):
    rows = [(name, *own[:3], False, own[3]) for name, own in items.items()]
    for form in "csv", "jsonl":
        found, _ = read_items(stream(b"".join(write_rows("items", [rows], form))))
        assert repr({name: tuple(own) for name, own in found.items()}) == repr(items)


@pytest.mark.parametrize("kind", ["items", "events"])
def test_no_text_becomes_a_formula(kind):
    ends = {"items": lambda name: ([name], False, {name: name}), "events": lambda _: (1.0, 1.0)}
    rows = [(name, name, name, *ends[kind](name)) for name in AWKWARD_IDS]
    file = b"".join(write_rows(kind, [rows], "csv")).decode()
    cells = [cell for row in csv.reader(io.StringIO(file, newline="")) for cell in row]
    assert cells.count("'=1+1") == 3
    assert not [cell for cell in cells if cell.lstrip(" ").startswith(tuple("=+-@\t\r"))]


def test_attribute_columns_update_and_keep_the_others(database):
    put_items(database, [ItemEdit("1", "Cap", None, True, "Warm", {"brand": "X", "price": 5})])
    assert load(database, "id,price,brand\n1,6,\n2,7,Y\n", attribute_columns="all").changed == 2
    cap = read_item(database, "1")
    assert (cap.features, cap.hidden) == (("Cap", "Warm", (), {"brand": "X", "price": 6}), True)
    assert read_item(database, "2").attributes == {"price": 7, "brand": "Y"}


def test_a_65th_attribute_stores_nothing(database):
    put_items(database, [ItemEdit("49", attributes={f"a{n}": n for n in range(64)})])
    before = everything(database)
    with pytest.raises(FileError, match="'49' would have more than 64 attributes"):
        load(database, "id,b\n" + "".join(f"{n},1\n" for n in range(50)), attribute_columns="b")
    assert everything(database) == before


def test_a_chunk_that_the_first_release_left_is_stored(database, monkeypatch):
    monkeypatch.setattr(journal, "ABANDONED_AFTER_SECONDS", 0)
    journal.commit_chunks(database, "items", [zlib.compress(b'[["1", "Up", ["a"]]]')], ())
    journal.finish_imports(database)
    assert read_item(database, "1").features == ("Up", None, ("a",), {})


def test_titles_and_ratings_that_share_no_ids_are_reported(database):
    reviews = "user,asin,parent_asin,rating\na,red,mug,4\nb,blue,cap,2\n"
    assert import_ratings(database, stream(reviews)).warnings == []
    assert "'1', and those are 'mug', 'cap'" in load(database, "id,title\n1,Mug\n").warnings[0]
    assert "that have titles" in import_ratings(database, stream(reviews)).warnings[0]
    catalogue = "parent_asin,title\n" + "".join(f"n{n},New\n" for n in range(50)) + "mug,Mug\n"
    assert load(database, catalogue).warnings == []
    assert import_ratings(database, stream(reviews)).warnings == []
