import bz2
import gzip
import json
import lzma
from datetime import datetime
from decimal import Decimal
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from foldin.store.transfer.files import limits
from foldin.store.transfer.files.formats import delimited, json_records
from tests.store.transfer.samples import (
    HEADER,
    ROWS,
    read,
    refusal,
    report,
    stream,
    text,
    workbook,
    zipped,
)

FRAME = pd.DataFrame(ROWS, columns=HEADER)
RECORDS = FRAME.to_dict("records")
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
CSV = text()
NOTES = ['"5\\" disk"', '"say \\"a\\", b"', '"two\n\\"lines\\""', '"C:\\"']

FORMS = {
    "csv": CSV,
    "tabs": text("\t"),
    "spaces": text(" "),
    "aligned spaces": text("   "),
    "bars": text("|"),
    "double colons": text("::"),
    "decimal commas": text(";").replace(".", ","),
    **{f"no header {sign!r}": text(sign, None) for sign in (",", "\t", " ", "|", "::", ";")},
    "no header, decimal commas": text(";", None).replace(".", ","),
    "backslashes in an unused column": text(
        header=["note", *HEADER], rows=[(note, *row) for note, row in zip(NOTES, ROWS, strict=True)]
    ),
    "stray byte in an unused column": text(header=[*HEADER, "note"], rows=[(*r, "?") for r in ROWS])
    .encode()
    .replace(b"?", b"\xfc", 1),
    "stray byte in json": JSON_LINES.replace("\\u00e9", "é")
    .encode()
    .replace(b"{", b'{"a":"\xfc",', 1),
    "ids as formulas": CSV.replace("0120735", '="0120735"').replace(",12,", ',"=""12""",'),
    "two files joined": text(rows=ROWS[:2]) + text(rows=ROWS[2:]),
    "title with a colon": "Ratings:\n" + text(header=None),
    "comments": "% bip weighted\n% 4 3 3\n" + text(" ", None),
    "full-width digits": CSV.replace("4.5", "４．５"),
    "total": CSV + "Total,,15,\nAverage,,3.75\n",
    "padding": text(" , "),
    "quotes": FRAME.to_csv(index=False, quoting=1),
    "padded quotes": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing separator": text(end=",\n"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last line end": CSV.rstrip(),
    "blank rows": "\n" + text(end="\n\n  \n,,,\n"),
    "title": "Ratings, as exported\nBy:,ann\n\n" + CSV,
    "title and no header": "My ratings\n" + text(header=None),
    "details": "Report,2024,Q1,4\n" + CSV,
    "sep line": "sep=;\n" + text(";"),
    "index column": FRAME.to_csv(),
    "other order": FRAME[HEADER[::-1]].assign(note="a, b").to_csv(index=False),
    **{
        encoding: CSV.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "json": json.dumps(RECORDS),
    "indented json": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "wrapped json": json.dumps({"count": 4, "ratings": RECORDS}),
    "json arrays": json.dumps([HEADER, *ROWS]),
    "json columns": json.dumps(FRAME.to_dict()),
    "json lists": json.dumps(FRAME.to_dict("list"), indent=1),
    "json split": json.dumps(FRAME.to_dict("split")),
    "json lines": JSON_LINES,
    "parquet": FRAME.to_parquet(),
    "typed parquet": FRAME.astype({"user": "category", "rating": "float32"})
    .assign(timestamp=pd.to_datetime(FRAME.timestamp, unit="s", utc=True).dt.tz_convert("CET"))
    .to_parquet(),
    "xlsx": workbook(Notes=[["Read me"]], Data=[["Ratings"], [], HEADER, *ROWS]),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped({"a.csv": CSV, "__MACOSX/._a.csv": "x", "README.txt": "x"}),
    "movielens zip": zipped({"ml/tags.csv": "x", "ml/ratings.csv": CSV, "ml/movies.csv": "x"}),
    "movielens 100k zip": zipped({"ml/u1.base": "x", "ml/u.data": text("\t", None)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    assert read(FORMS[form]) == ROWS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (text(rows=[]), "no rows of data"),
        (gzip.compress(CSV.encode())[:-12], "damaged"),
        (FORMS["zip"][:-30], "damaged"),
        (FORMS["parquet"][:-30], "damaged"),
        (json.dumps(RECORDS, indent=1)[:-30], "JSON is broken at line 2"),
        ("[" * 100_000, "Nested too deeply"),
        ("// exported\n" + JSON_LINES, "line 1: it is not valid JSON"),
        ('{"ann": {"12": 5}}', "list of records"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged or has a password"),
        ("%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 3\n", "Matrix Market"),
        ("17:\r\n88,4,2005-09-06\r\n18:\r\n88,1,2005-09-07\r\n".encode("utf-16"), "in blocks"),
        ("item: 1\nuser: a\nscore: 4\n\nitem: 2\nuser: a\nscore: 1\n", "'name: value'"),
        ("4 0:1 17:1\n3 1:1 12:1\n", "LIBSVM"),
        ("{'user': 'a', 'item': 'b', 'rating': 4}\n", "single quotes"),
        ("INSERT INTO ratings VALUES (1,2,3);\n", "SQL dump"),
        ("0 5 6 7 8 9 4\n1 5\n2 6 7 8 9 1\n3 4 5 6 7\n", "list a user's items"),
        (bytes(1000), "binary"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "--member with one of 'a.csv', 'b.csv'"),
        (workbook(A=[HEADER, *ROWS], B=[HEADER]), "--sheet with one of 'A', 'B'"),
        (CSV.encode() + "Zoë,1,2,3\n".encode("cp1252"), "line 6: the user 'Zo\ufffd' has bytes"),
        (CSV.replace("José", "Łukasz").encode("cp1250"), "cp1250 reads 'Łukasz'"),
    ],
    ids=lambda value: ascii(value)[:24] if isinstance(value, str) else "bytes",
)
def test_an_unreadable_file_names_the_cause(content, cause):
    assert cause in refusal(content)


def test_options_settle_what_the_file_does_not():
    assert read(zipped({"x/a.csv": "", "x/b.csv": CSV}), member="b.csv") == ROWS
    assert read(workbook(A=[HEADER], B=[HEADER, *ROWS]), sheet="b") == ROWS
    assert read("Łukasz,1,2".encode("cp1250"), encoding="cp1250")[0][0] == "Łukasz"
    assert "unknown" in refusal(CSV, encoding="rot13")


def test_a_code_page_is_found_and_reported():
    names = ["Иван", "Мария", "Ольга", "Дмитрий"]
    content = "".join(f"{name},1,2\n" for name in names).encode("cp1251")
    assert [row[0] for row in read(content)] == names
    assert "cp1251" in report(content).warnings[0]


def test_typed_numbers_become_the_ids_that_people_see():
    sheet = workbook(Data=[HEADER, [12.0, 7, 4, datetime(2024, 1, 15, 10, 30)]])
    assert read(sheet) == [("12", "7", 4, 1705314600)]
    frame = pd.DataFrame({"user": [12.0], "item": [9007199254740993123], "rating": [4.1]})
    expected = [("12", "9007199254740993123", 4.1, None)]
    assert read(frame.astype({"rating": "float32"}).to_parquet()) == expected
    assert read(frame.to_json(orient="records")) == expected


def test_parquet_uuids_and_decimals_are_ids():
    user, raw = UUID(int=2**127 + 5), pa.array([UUID(int=2**127 + 5).bytes] * 2, pa.binary(16))
    items = pa.array([Decimal(0), Decimal(120)], pa.decimal128(38, 10))
    for users in raw, pa.ExtensionArray.from_storage(pa.uuid(), raw):
        pq.write_table(
            pa.table({"user": users, "item": items, "rating": items}), file := stream("")
        )
        assert read(file.getvalue()) == [(str(user), "0", 0, None), (str(user), "120", 120, None)]


def test_quotes_may_be_escaped_with_backslashes():
    content = '"a";"\\"x\\"";"1"\n"a";"y\\";z";"2"\n"a";"back\\";"3"\n'
    assert [row[1] for row in read(content)] == ['"x"', 'y";z', "back\\"]


def test_an_id_that_lost_digits_is_refused_or_reported():
    assert "lost digits" in refusal(workbook(Data=[HEADER[:3], [1.2345678901234568e18, 7, 4]]))
    assert "rounded" in report("user,item,rating\n1.23457E+18,7,4").warnings[0]
    assert "keeps its '.0'" in report("user,item,rating\n12.0,7,4").warnings[0]


def test_json_keys_may_be_nested_or_come_late():
    records = [{"user": {"id": n}, "item": 1, "rating": 2} for n in range(500)]
    records[-1]["timestamp"] = 1705314600
    assert read(json.dumps(records))[-1] == ("499", "1", 2, 1705314600)


def test_rows_that_straddle_blocks_stay_whole(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 7)
    monkeypatch.setattr(json_records, "_PIECE", 7)
    content = 'user,item,rating\r\n"a\r\n\r\nb, long enough",1,2\r\nc,1,3\r\n'
    assert read(content) == [("a\r\n\r\nb, long enough", "1", 2, None), ("c", "1", 3, None)]
    assert "line 6" in refusal(content + "d,1,x")
    assert read(FORMS["json"]) == ROWS


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_file_that_unpacks_too_far_is_refused(monkeypatch, pack):
    monkeypatch.setattr(limits, "PACKING_RATIO_FLOOR", 2**20)
    assert "200 times" in refusal(pack(b"1,2,3\n" * 500_000))


def test_sizes_past_the_limits_are_refused(monkeypatch):
    assert "limit for one line" in refusal("a" * (limits.MAX_ROW_CHARACTERS + 1))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    assert "size limit" in refusal(gzip.compress(b"1,2,3\n" * 200))
