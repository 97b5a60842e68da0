import pandas as pd
import pytest

from foldin.engine.data.items import ItemFeatures
from foldin.store.records.values import MAX_DESCRIPTION_LENGTH
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds.items import read_items
from foldin.store.transfer.files.options import ItemOptions
from tests.store.transfer.samples import stream, workbook

ATTRIBUTES = [
    {"price": 19.5, "stock": 3, "sale": True, "code": "007", "sizes": ["S", "M"]},
    {"price": 0.25, "stock": -1, "sale": False, "code": "12", "sizes": ["L"]},
]
FRAME = pd.DataFrame(ATTRIBUTES).assign(sku=["a", "b"], name="Cap", description="Warm,\nred")
JOINED = FRAME.assign(sizes=FRAME.sizes.str.join("|"))
FORMS = {
    "csv": JOINED.to_csv(),
    "python lists": FRAME.to_csv(index=False),
    "semicolons": JOINED.to_csv(sep=";", decimal=","),
    "json": FRAME.to_json(orient="records"),
    "nested json": FRAME.iloc[:, -3:].assign(attributes=ATTRIBUTES).to_json(orient="records"),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(Data=[list(JOINED), *JOINED.to_numpy().tolist()]),
}


def read(content, **options):
    return read_items(stream(content), ItemOptions(**options))


def column(*cells):
    """The values that a column of these cells gets, and the warnings."""
    content = "id,a\n" + "".join(f'{n},"{cell}"\n' for n, cell in enumerate(cells))
    items, report = read(content, attribute_columns="a")
    return [item.attributes.get("a") for item in items.values()], report.warnings


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    items, report = read(FORMS[form], attribute_columns="all")
    expected = [ItemFeatures("Cap", "Warm,\nred", (), own) for own in ATTRIBUTES]
    assert repr(list(items.values())) == repr(expected)
    assert list(report.attributes.values()) == ["number", "number", "boolean", "text", "list"]
    assert not report.warnings


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "", "N/A", "#DIV/0!", "2.50", "1e-7"], [1, None, None, None, 2.5, 1e-7]),
        (["$1,299.00", "5 €"], [1299.0, 5]),
        (["1.299,00", "0,5"], [1299.0, 0.5]),
        (["1\xa0250,25 €", "−2"], [1250.25, -2]),
        (["Yes", "no", "null"], [True, False, None]),
        (["NA", "DE"], ["NA", "DE"]),
        (["NA"], ["NA"]),
        (["1", "9007199254740993123"], ["1", "9007199254740993123"]),
        (["12E3", "1"], ["12E3", "1"]),
    ],
)
def test_a_column_has_one_type(cells, expected):
    assert repr(column(*cells)) == repr((expected, []))


def test_doubtful_numbers_are_reported():
    assert "'call us' among its numbers" in column("1", "2", "call us")[1][0]
    assert "'1,299' was read as 1299" in column("1,299", "5")[1][0]


def test_with_no_flag_other_columns_are_left_out_and_named():
    items, report = read("item,title,price,new,brand\n1,Up,3,true,X\n")
    assert items == {"1": ItemFeatures("Up", None, (), {})}
    assert report.preview[0].hidden is None
    assert "'price', 'new', 'brand'" in report.warnings[0]
    assert "--attribute-columns all" in report.warnings[0]


def test_descriptions_are_chosen_by_name_or_by_flag():
    content = "id,title,summary,description,blurb\n1,Up,short,long,other\n"
    for given, expected in (None, "long"), ("blurb", "other"), ("none", None):
        assert read(content, description_column=given)[0]["1"].description == expected
    assert read("1,Up,Balloons\n", description_column="3")[0]["1"][:3] == ("Up", "Balloons", ())
    assert read("sku,description\n1,Mug\n")[0]["1"].description == "Mug"
    paragraphs = '{"id": 1, "title": "Up", "description": ["a", "b"]}'
    assert read(paragraphs)[0]["1"].description == "a\nb"


def test_a_flawed_description_does_not_cost_the_title():
    items, report = read(f"id,title,plot\n1,Up,{'x' * (MAX_DESCRIPTION_LENGTH + 1)}\n2,Heat,a\0b\n")
    assert [item[:2] for item in items.values()] == [
        ("Up", "x" * MAX_DESCRIPTION_LENGTH),
        ("Heat", None),
    ]
    assert "'1' was cut" in report.warnings[0]
    assert "'2' is not plain text" in report.warnings[1]


@pytest.mark.parametrize(
    ("content", "chosen", "cause"),
    [
        ("id,title\n1,Up\n", "price", "no column 'price'.* Give --attribute-columns"),
        ("id,title,a,a\n1,Up,1,2\n", "all", "more than one column 'a'"),
        (
            "id,title," + ",".join(f"a{n}" for n in range(65)) + "\n1,Up" + ",1" * 65,
            "all",
            "not 65",
        ),
        ('{"id": 1, "title": "Up", "a": [{"b": [1]}]}', "a", "line 1: the attribute 'a'"),
        ("id,title,a\n1,Up,1e+999\n", "a", "line 2: .*finite"),
        (
            "item,title,description,categories,hidden,attributes\n1,,,,maybe,\n",
            None,
            "true or false",
        ),
        ("item,title,description,categories,hidden,attributes\n1,,,,,red\n", None, "JSON object"),
    ],
    ids=["unknown", "twice", "too many", "nested", "infinite", "hidden", "not JSON"],
)
def test_refusals_name_the_cause(content, chosen, cause):
    with pytest.raises(FileError, match=cause):
        read(content, attribute_columns=chosen)
