import random
from operator import itemgetter
from statistics import fmean

import pandas as pd
import pytest

from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds import spool
from tests.store.transfer.samples import event_report, events, refusal, text, workbook, zipped

HEADER = ["user", "item", "type", "timestamp", "value"]
EVENTS = [
    ("José", "007", "view", 1705314600.25, None),
    ("ann", "12", "add to cart", 1705314600.25, 2.5),
    ("José", "007", "purchase", 1701388801, 1),
]
FRAME = pd.DataFrame(EVENTS, columns=HEADER)
FORMS = {
    "csv": FRAME.to_csv(index=False),
    "no header": FRAME.to_csv(index=False, header=False),
    "no header, time last": FRAME.iloc[:, [0, 1, 4, 2, 3]].to_csv(index=False, header=False),
    "other names": FRAME.set_axis(["visitorid", "itemid", "event", "ts", "qty"], axis=1).to_csv(),
    "semicolons": FRAME.to_csv(sep=";", decimal=","),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(Log=[HEADER, *EVENTS]),
    "archive": zipped({"events.csv": FRAME.to_csv(), "items.csv": "id,title\n1,Up\n"}),
}
ORDERS = """\
Name,Email,Created at,Lineitem quantity,Lineitem name,Lineitem sku
#7,ann@example.com,2024-01-15 09:00:00 -0400,2,Teapot,T-1
"""


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    assert events(FORMS[form]) == EVENTS


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (ORDERS, {}, ("ann@example.com", "T-1", "purchase", 1705323600, 2)),
        ("order_id,customer_id,sku\n1,a,x\n", {}, ("a", "x", "purchase", None, None)),
        ("email,sku,action\na,x,view\n", {}, ("a", "x", "view", None, None)),
        ("user,item,rating,timestamp\na,x,4,7\n", {}, ("a", "x", "rating", 7, 4)),
        ("user,item\na,x\n", {}, ("a", "x", "event", None, None)),
        ("user,item,type\na,x,mug\n", {"type": "like"}, ("a", "x", "like", None, None)),
        ("user,item,type,event_type\na,x,mug,view\n", {}, ("a", "x", "view", None, None)),
        (
            "user,item,a,b\na,x,1,2\n",
            {"type_column": "b", "value_column": "3"},
            ("a", "x", "2", None, 1),
        ),
        ("user,item,n\na,x,3\n", {"rating_column": "n"}, ("a", "x", "rating", None, 3)),
        ("user;item;value\na;x;1\xa0250,5\n", {}, ("a", "x", "event", None, 1250.5)),
        ("user,x,y,z\na,0,2,\n", {"wide": True}, ("a", "y", "event", None, 2)),
    ],
)
def test_columns_and_the_type_are_found(content, options, expected):
    assert events(content, **options) == [expected]


def test_a_guessed_type_and_missing_times_are_reported():
    report = event_report("user,item,qty\na,x,1\na,x,1\n")
    assert (report.events, report.untimed, report.types) == (2, 2, {"purchase": 2})
    guessed, untimed = report.warnings
    assert "'purchase'. Give --type" in guessed
    assert "would add them again" in untimed


@pytest.mark.parametrize("rule", [None, "last", "sum", "mean"])
def test_repeated_rows_merge_as_a_dictionary_would(rule, monkeypatch):
    monkeypatch.setattr(spool, "_PARTITION_RECORDS", 50)
    rng, groups = random.Random(0), {}
    choices = "abcde", "xyz", ["view", "buy"], [1e9, 1e9 + 0.5, ""], [1, 2, 4, ""]
    rows = [tuple(map(rng.choice, choices)) for _ in range(300)]
    for number, (*key, time, value) in enumerate(rows):
        own = groups.setdefault((*key, time or None, 0 if time else number), [])
        own += [value] if value else []
    merge = {None: itemgetter(0), "last": itemgetter(-1), "sum": sum, "mean": fmean}[rule]
    expected = [(*key[:4], merge(own) if own else None) for key, own in groups.items()]
    content = text(header=HEADER, rows=rows)
    assert events(content, duplicates=rule) == expected
    report = event_report(content, duplicates=rule)
    assert report.duplicates == len(rows) - len(expected)
    assert any("--duplicates sum" in warning for warning in report.warnings) == (rule is None)


def test_a_sum_counts_rows_that_have_no_value():
    assert events("user,item,type,time\na,x,v,5\na,x,v,5\n", duplicates="sum")[0][4] == 2


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("user,item,type\na,x,\n", {}, "line 2: the type must not be empty"),
        ("user,item,type\na,x," + "t" * 65, {}, "line 2: the type .* limit is 64"),
        ("user,item,value\na,x,NaN\n", {}, "line 2: the value 'NaN' is not a number"),
        ("user,item,value\na,x,1e10\n", {}, "line 2: the value .* within"),
        ("user,item,value,time\n" + "a,x,9e8,5\n" * 2, {"duplicates": "sum"}, "add up to"),
        ('{"user": 1, "item": 2, "type": ["a"]}', {}, "the type .* must be text"),
        ("user,item,type\n" + "".join(f"a,x,t{n}\n" for n in range(65)), {}, "more than 64"),
        ("who,what,n\na,x,1\n", {}, "Give --user-column and --item-column"),
        ("a,x,1,2\nb,y,3,4\n", {}, "Columns 3 and 4 could both be the value"),
        ("2024-01-15,a,x\n2024-01-16,b,y\n", {}, "Column 1 does not look like the user"),
        ("user,item,type\n", {}, "holds no events"),
        ("user,item\na,x\n", {"type": ""}, "--type must not be empty"),
        ("user,item\na,x\n", {"type": "a", "type_column": "1"}, "only one of"),
    ],
    ids=lambda given: given[:20] if isinstance(given, str) else "",
)
def test_refusals_name_the_cause(content, options, cause):
    with pytest.raises(FileError, match=cause):
        events(content, **options)


def test_a_skipped_row_adds_no_type_or_id():
    report = event_report("user,item,type,value\na,x,view,1\nb,y,oops,?\n", skip_bad=True)
    assert (report.users, report.items, report.types, report.skipped) == (1, 1, {"view": 1}, 1)


def test_the_reader_of_ratings_points_a_log_to_import_events():
    assert "foldin import-events" in refusal("user,item,type\na,x,view\n")
