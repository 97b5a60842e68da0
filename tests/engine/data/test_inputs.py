from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from foldin.engine.data.event_inputs import as_events, as_session
from foldin.engine.data.inputs import as_ratings
from foldin.engine.data.item_inputs import as_catalogue
from foldin.engine.data.items import ItemFeatures
from foldin.engine.errors import DataError

EVENTS = [("ann", "tea", "view", 86_400), ("bo", "tea", "buy", 60)]
FRAME = pd.DataFrame(EVENTS, columns=["visitorid", "sku", "event_type", "created_at"])
TEA = ItemFeatures("Tea", None, ("hot", "drink"), {"price": 4.5, "new": True})


def listed(log):
    ids = log.user_ids.ids[log.rows.users], log.item_ids.ids[log.rows.items]
    return list(zip(*ids, np.array(log.type_names)[log.rows.types], log.rows.times, strict=True))


@pytest.mark.parametrize(
    "given",
    [
        EVENTS * 2,
        FRAME,
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        list(FRAME.itertuples()),
        pa.Table.from_pandas(FRAME),
        FRAME.assign(created_at=pd.to_datetime(FRAME["created_at"], unit="s", utc=True)),
        FRAME.assign(created_at=["1970-01-02", "1970-01-01T01:01:00+01:00"]),
        [EVENTS[0], {"user": "bo", "item": "tea", "type": "buy", "time": 60, "value": 2}],
    ],
)
def test_events_in_any_container(given):
    assert listed(as_events(given)) == EVENTS


def test_events_with_no_type_or_time_all_count():
    log = as_events([("ann", 7), ("ann", 7)])
    assert log.type_names == ("event",) and np.isnan(log.rows.times).tolist() == [True, True]


def test_a_session_is_put_in_the_order_of_its_times():
    assert as_session(FRAME) == (("tea", "buy"), ("tea", "view"))
    assert as_session(np.array([9, 7])) == ((9, None), (7, None))


@pytest.mark.parametrize(
    "given",
    [
        {"tea": {"title": "Tea", "categories": "hot|drink", "price": 4.5, "new": True}},
        [{"item": "tea", "hidden": False, **TEA._asdict()}],
        [("tea", *TEA)],
        pd.DataFrame(
            {"name": "Tea", "genres": [["hot", "drink"]], "price": 4.5, "new": True, "size": None},
            index=pd.Index(["tea"], name="id"),
        ),
    ],
)
def test_items_in_any_container(given):
    assert as_catalogue(given) == {"tea": TEA}


def test_ratings_give_their_times_unasked_if_those_can_be_read():
    rows = [{"user": "ann", "item": 7, "rating": 4, "timestamp": datetime.fromtimestamp(60, UTC)}]
    for given in rows, [("ann", 7, 4, 60)]:
        ratings = as_ratings([given], None)
        assert (ratings.item_ids.ids[0], ratings.values[0], ratings.times[0]) == (7, 4, 60)
    frame = pd.DataFrame(rows)
    assert as_ratings([frame], None).times.tolist() == [60]
    assert as_ratings([frame.assign(timestamp="soon")], None).times is None


@pytest.mark.parametrize(
    ("read", "given", "cause"),
    [
        (as_events, "events.csv", "data frame or a list of rows"),
        (as_events, FRAME.drop(columns="sku"), "no item column"),
        (as_events, FRAME.assign(customer=1), "several user columns"),
        (as_events, [("ann", "tea", 1e9)], "type at position 0"),
        (as_events, [("ann", "tea"), ("bo",)], "item at position 1"),
        (as_events, [("ann", "tea", "buy", "noon")], "times must be"),
        (as_events, [("ann", "tea", "buy", np.inf)], "infinite"),
        (as_events, [("ann", "tea", "buy", 1, "two")], "values must be"),
        (as_session, [("ann", "tea", "buy")], r"a tuple is \(item, type\)"),
        (as_session, {"tea": "view"}, "equally long columns"),
        (as_catalogue, pd.DataFrame({"title": ["Tea"]}), "no id column"),
        (as_catalogue, {"tea": {"size": {"g": 1}}}, "item 'tea': the attribute 'size'"),
        (as_catalogue, pd.Series({"tea": "Green tea"}), "no id column"),
        (as_catalogue, {"tea": {"hidden": True}}, "hides no items"),
    ],
)
def test_bad_data_is_named(read, given, cause):
    with pytest.raises(DataError, match=cause):
        read(given)
