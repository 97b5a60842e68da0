"""Each flag that a message names belongs to its command, and following the advice works."""

import ast
import re
from pathlib import Path

import pytest

from foldin.store.transfer import files
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.options import EventOptions, ItemOptions, RatingOptions
from foldin.store.transfer.imports.loading import import_events, import_items, import_ratings
from tests.store.transfer.samples import stream, workbook, zipped

COMMANDS = {
    "ratings": (import_ratings, RatingOptions),
    "events": (import_events, EventOptions),
    "items": (import_items, ItemOptions),
}
FLAG = r"--([a-z]+(?:-[a-z]+)*)"
HEAD = "user,item,rating\n"
GOOD = HEAD + "a,x,4\n"
TIMED = "user,item,rating,time\n"
RATING = {"user": "a", "item": "x", "rating": 4}
EVENT = {"user": "a", "item": "x"}
FEBRUARY = RATING | {"timestamp": "2024-02-01T00:00:00Z"}

# The kind, the file, the flags at first, the flags as advised, and the first row that results.
CASES = [
    (
        "ratings",
        "p,q,r\na,x,4\na,y,1",
        "",
        "--user-column p --item-column q --rating-column r",
        RATING,
    ),
    ("ratings", "user,item\na,x", "", "--rating-column none", {"rating": 1}),
    ("ratings", "user,uid,item,a\na,b,x,4", "", "--user-column 1 --rating-column a", RATING),
    (
        "ratings",
        "B012345678,a@b.example,4",
        "",
        "--item-column 1 --user-column 2",
        {"item": "B012345678"},
    ),
    ("ratings", "Const,Your Rating,Title\nx,4,Up", "", "--user a", RATING),
    ("ratings", "Book Id,Title,ISBN,ISBN13,My Rating\nx,Up,1,2,4", "", "--user a", RATING),
    ("ratings", GOOD + "b,x,1", "--user c", "", RATING),
    ("ratings", GOOD, "--user c --user-column 1", "--user-column 1", RATING),
    ("ratings", "name,x,y\na,4,\nb,,2", "", "--wide", RATING),
    ("ratings", GOOD, "--wide", "", RATING),
    ("ratings", HEAD + "b,x,?\na,x,4", "", "--skip-bad", RATING),
    ("ratings", HEAD + "b,x,?\na,x,4", "", "--missing ?", RATING),
    ("ratings", HEAD + "b,x,99\nb,y,99\na,x,4", "", "--missing 99", RATING),
    ("ratings", HEAD + 'a,x,"4,000"', "", "--decimal comma", RATING),
    ("ratings", TIMED + "a,x,4,soon", "", "--time-column none", RATING),
    ("ratings", TIMED + "a,x,4,0\nb,x,4,1705314600", "", "--missing 0", {"timestamp": None}),
    ("ratings", TIMED + "a,x,4,01/02/2024", "", "--date-order dmy", FEBRUARY),
    ("ratings", TIMED + "a,x,4,24/02/01", "", "--date-order ymd", FEBRUARY),
    (
        "ratings",
        TIMED + "a,x,4,01/02/2024\nb,x,4,13/02/2024\nc,x,4,02/13/2024",
        "",
        "--date-order dmy --skip-bad",
        FEBRUARY,
    ),
    (
        "ratings",
        (HEAD + "Łukasz,x,4").encode("cp1250"),
        "",
        "--encoding cp1250",
        {"user": "Łukasz"},
    ),
    ("ratings", zipped({"a.csv": "", "b.csv": GOOD}), "", "--member b.csv", RATING),
    ("ratings", workbook(A=[["b", "y", 1]], B=[["a", "x", 4]]), "", "--sheet B", RATING),
    ("events", "p,q\na,x\n1,2\n3,4", "", "--user-column p --item-column q", EVENT),
    ("events", "Title,Date\nx,2024-01-15", "", "--user a", EVENT),
    ("events", "user,item\na,x", "", "--type like", {"type": "like"}),
    (
        "events",
        "user,item,at\na,x,2024-02-01",
        "",
        "--time-column at",
        {"timestamp": FEBRUARY["timestamp"]},
    ),
    (
        "events",
        "a,x,1,2\na,y,3,4",
        "",
        "--value-column 4 --type-column 3",
        {"value": 2, "type": "1"},
    ),
    ("events", "name,x,y\na,4,\nb,,2", "", "--wide", EVENT),
    (
        "items",
        "nr,titel,jahr\n1,Up,2009\n2,9,2009",
        "",
        "--item-column nr --title-column titel",
        {"title": "Up"},
    ),
    ("items", "1,2009,Up", "", "--title-column 3", {"title": "Up"}),
    ("items", "id,isbn,title\n1,x,Up", "", "--item-column isbn", {"item": "x"}),
    ("items", "id,genre,category\n1,a,b", "", "--categories-column genre", {"categories": ["a"]}),
    (
        "items",
        "id,title,text\n1,Up,Long",
        "--title-column none",
        "--description-column text",
        {"description": "Long"},
    ),
    (
        "items",
        '[{"id": 1, "title": "Up", "price": 5, "images": [{"url": "a"}]}]',
        "",
        "--attribute-columns all",
        {"attributes": {"price": 5}},
    ),
    ("items", "id,title,status\n1,Up,draft", "", "--hidden-column none", {"title": "Up"}),
    ("ratings", "a~x~4", "--separator tilde", "--separator ~", RATING),
    (
        "events",
        "order,user,item,status\n1,a,x,refunded\n2,b,y,paid",
        "",
        "--where status!=voided",
        EVENT,
    ),
]


def run(kind, content, flags):
    load, options = COMMANDS[kind]
    given = re.findall(rf"{FLAG}(?: (?!--)(\S+))?", flags)
    named = {name.replace("-", "_"): value or True for name, value in given}
    if "where" in named:
        named["where"] = [named["where"]]
    return load(None, stream(content), options(**named))


def advice(kind, content, flags):
    try:
        return " ".join(run(kind, content, flags).warnings)
    except FileError as error:
        return str(error)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]} {case[3] or case[2]}")
def test_following_the_advice_gives_the_right_result(case):
    kind, content, first, advised, expected = case
    named = set(re.findall(FLAG, advice(kind, content, first)))
    assert {flag.replace("-", "_") for flag in named} <= COMMANDS[kind][1].model_fields.keys()
    before, after = (set(re.findall(FLAG, flags)) for flags in (first, advised))
    assert (after - before or before - after) <= named
    assert run(kind, content, advised).preview[0].model_dump().items() >= expected.items()


@pytest.mark.parametrize("kind", ["ratings", "events"])
def test_summing_is_advised_where_a_row_would_be_lost(kind):
    content = "user,item,qty,date\na,x,6,2024-01-15\na,x,-1,2024-01-15\n"
    assert "--duplicates sum" in advice(kind, content, "")
    assert run(kind, content, "--duplicates sum").range == (5, 5)


def test_every_flag_in_a_message_is_followed_here():
    sources = Path(files.__file__).parents[1].rglob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text()))]
    texts = [node.value for node in nodes if isinstance(getattr(node, "value", None), str)]
    followed = re.findall(FLAG, " ".join(case[3] for case in CASES))
    assert set(re.findall(FLAG, " ".join(texts))) == {*followed, "duplicates", "force"}


def test_skipping_is_not_advised_if_no_row_is_good():
    assert "--skip-bad" not in advice("ratings", HEAD + ",x,4\n,y,4", "")
