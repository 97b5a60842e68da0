import pytest

from foldin.store.transfer.files.kinds.events import read_events
from foldin.store.transfer.files.kinds.ratings import read_ratings
from foldin.store.transfer.imports.loading import import_items
from tests.support.needs import dataset


@pytest.mark.parametrize(
    ("name", "rows", "ratings", "users", "items", "scale"),
    [
        ("ml-100k/u.data", 100_000, 100_000, 943, 1682, (1, 5)),
        ("ml-100k/u1.test", 20_000, 20_000, 459, 1410, (1, 5)),
        ("ml-1m/ratings.csv.gz", 1_000_209, 1_000_209, 6040, 3706, (1, 5)),
        ("ml-latest-small/ratings.csv", 100_836, 100_836, 610, 9724, (0.5, 5)),
        ("jester/ratings.csv.gz", 4_136_360, 4_136_360, 73_421, 100, (-9.95, 10)),
        ("foodmart/sales.csv.gz", 164_558, 160_908, 7824, 1559, (1, 6)),
        ("filmtrust/ratings.txt", 35_497, 35_494, 1508, 2071, (0.5, 4)),
    ],
)
def test_ratings(name, rows, ratings, users, items, scale):
    read, report = read_ratings(dataset(name))
    assert (len(read), len(read.user_ids), len(read.item_ids)) == (ratings, users, items)
    assert (report.rows, report.ratings, report.users) == (rows, ratings, users)
    assert (report.items, report.range, report.warnings) == (items, scale, [])


@pytest.mark.parametrize(
    ("name", "items", "categories"),
    [
        ("ml-100k/u.item", 1682, 19),
        ("ml-1m/movies.dat", 3883, 18),
        ("ml-latest-small/movies.csv", 9742, 19),
        ("amazon-office/items.csv.gz", 2420, 366),
        ("online-retail/items.csv.gz", 3684, 0),
    ],
)
def test_titles(name, items, categories):
    report = import_items(None, dataset(name))
    assert (report.rows, report.items, report.categories) == (items, items, categories)


# The counts of distinct events are pandas' `drop_duplicates`.
@pytest.mark.parametrize(
    ("name", "rows", "events", "types"),
    [
        ("amazon-music/events.csv.gz", 64_706, 64_706, 1),
        ("amazon-office/events.csv.gz", 53_258, 53_258, 1),
        ("deskdrop/events.csv.gz", 72_312, 70_028, 5),
        ("online-retail/events.csv.gz", 397_924, 387_797, 1),
        ("tmall/events.csv.gz", 182_880, 85_030, 4),
    ],
)
def test_events(name, rows, events, types):
    log, report = read_events(dataset(name))
    assert (report.rows, report.events, report.untimed) == (rows, events, 0)
    assert (log.rows.size, len(log.type_names)) == (events, types)
