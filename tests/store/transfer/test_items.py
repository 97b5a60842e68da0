import json

import pandas as pd
import pytest

from foldin.store.transfer.files.errors import FileError
from tests.store.transfer.samples import titles, workbook, zipped

ITEMS = [("01", "Café, Closed (1999)", ["Comedy", "Drama"]), ("2", '"Up" Hill', ["Western"])]
FRAME = pd.DataFrame(ITEMS, columns=["movieId", "title", "genres"])
JOINED = FRAME.assign(genres=FRAME.genres.str.join("|"))
DAT = "".join(f"{'::'.join(row)}\n" for row in JOINED.to_numpy()).encode("latin-1")


def flagged(item, title, *genres):
    flags = ["1" if place in genres else "0" for place in range(19)]
    return "|".join([item, title, "01-Jan-1999", "", "http://example.com/a", *flags]) + "\n"


FORMS = {
    "csv": JOINED.to_csv(index=False),
    "plain id": JOINED.set_axis(["id", "name", "category"], axis=1).to_csv(sep="\t"),
    "commas": FRAME.assign(genres=FRAME.genres.str.join(", ")).to_csv(),
    "python lists": FRAME.to_csv(),
    "json": json.dumps(FRAME.to_dict("records")),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(Data=[list(JOINED), *JOINED.to_numpy().tolist()]),
    "dat": DAT,
    "flags": (flagged(*ITEMS[0][:2], 5, 8) + flagged(*ITEMS[1][:2], 18)).encode("latin-1"),
    "archive": zipped({"ml/ratings.dat": "1::2::3", "ml/movies.dat": DAT, "ml/users.dat": "x"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    assert titles(FORMS[form]) == ITEMS


def test_one_separator_serves_the_whole_column():
    content = 'sku,category\n1,"Home, Garden"\n2,Toys|Games\n3,(no genres listed)\n'
    assert [row[2] for row in titles(content)] == [["Home, Garden"], ["Toys", "Games"], []]


def test_a_third_column_of_numbers_is_not_categories():
    assert titles("1,Heat,1995\n2,Up,2009\n") == [("1", "Heat", None), ("2", "Up", None)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("user,item,rating\n1,2,3", "--title-column"),
        ("1,2,3\n1,3,4", "numbers, not titles"),
        ("id,isbn,title\n1,2,Up", "--item-column"),
        ("id,title\n1,Up\n2," + "x" * 1001, "line 3: the title"),
    ],
    ids=["ratings", "bare ratings", "two ids", "long title"],
)
def test_refusals_name_the_cause(content, cause):
    with pytest.raises(FileError, match=cause):
        titles(content)
