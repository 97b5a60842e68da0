"""Orders and logs in the shapes that shops and analytics tools export."""

import json

import pytest

from foldin.store.transfer.files.options import EventOptions
from foldin.store.transfer.imports.loading import import_events
from tests.store.transfer.samples import event_report, events, report, stream
from tests.store.transfer.stored import exported

NOON, TIME = 1_735_732_800, "2025-01-01T12:00:00Z"
ORDERS = f"""\
Name,Email,Financial Status,Created at,Total,Lineitem quantity,Lineitem price,Lineitem sku
#1,ann@example.org,paid,{TIME},99,2,4.50,tea
#1,,,,,1,12.00,pot
#2,bob@example.org,refunded,{TIME},20,1,4.50,tea
#2,bob@example.org,,{TIME},,1,12.00,pot
"""


def lines(*records):
    return "\n".join(map(json.dumps, records))


def sales(database, content, **options):
    import_events(database, stream(content), EventOptions(**options))
    rows = map(json.loads, exported(database, "jsonl", "events").splitlines())
    return [(row["user"], row["item"], row.get("revenue")) for row in rows]


def test_an_orders_lines_take_its_fields_and_earn_their_prices(database):
    assert sales(database, ORDERS) == [
        ("ann@example.org", "tea", 9),
        ("ann@example.org", "pot", 12),
    ]
    assert "2 rows were left out for being of refunded" in " ".join(event_report(ORDERS).warnings)


def test_a_condition_on_the_status_replaces_the_usual_one():
    kept = events(ORDERS, where=["financial status=Refunded"])
    assert [row[:2] for row in kept] == [("bob@example.org", "tea"), ("bob@example.org", "pot")]


def test_a_list_of_lines_becomes_rows(database):
    order = {
        "id": 5,
        "status": "completed",
        "date_created_gmt": TIME,
        "customer_id": 0,
        "billing": {"email": "ann@example.org"},
        "total": "99",
        "shipping_lines": [{"id": 1, "total": "5"}],
        "line_items": [
            {"id": 1, "product_id": 7, "quantity": 2, "price": 4, "total": "7.00"},
            {"id": 2, "product_id": 8, "quantity": 1, "price": 3, "total": "3.00"},
        ],
    }
    content = json.dumps([order, order | {"status": "cancelled", "customer_id": 3}])
    assert sales(database, content) == [("ann@example.org", "7", 7), ("ann@example.org", "8", 3)]


def test_views_and_orders_share_a_log_with_events_about_no_item(database):
    guest = {"type": "track", "anonymousId": "g", "userId": None, "timestamp": TIME}
    bought = {"products": [{"product_id": "pot", "price": 12, "quantity": 2}]}
    content = lines(
        guest | {"type": "page", "properties": {"path": "/"}},
        guest | {"event": "Product Viewed", "properties": {"product_id": "tea", "price": 4}},
        guest | {"event": "Order Completed", "userId": "ann", "properties": bought},
    )
    assert sales(database, content) == [("g", "tea", None), ("ann", "pot", 24)]


@pytest.mark.parametrize(
    "content",
    [
        f"user_id,user_pseudo_id,item_id,event_name,event_timestamp\n,a,x,view,{NOON}000000",
        "domain_userid,user_id,derived_tstamp,ecommerce_action_type,product_id\n"
        f"a,NULL,{TIME},view,x",
        f"userToken,timestamp,objectID,eventType,eventName\na,{TIME},x,view,Seen",
        f"USER_ID,ITEM_ID,EVENT_TYPE,TIMESTAMP\na,x,view,{NOON}",
        "Customer ID,Item,Event,Date,Time\na,x,view,2025-01-01,12:00",
        lines({"FeedbackType": "view", "UserId": "a", "ItemId": "x", "Timestamp": TIME}),
        lines({"visitorId": "a", "event": "view", "time": TIME, "a": {"product": {"id": "x"}}}),
        lines({"user_id": "a", "event_name": "view", "time": TIME, "items": [{"item_id": "x"}]}),
        f"<log><event><user>a</user><item>x</item><type>view</type><time>{TIME}</time></event></log>",
    ],
)
def test_a_log_loads_with_no_flags(content):
    assert events(content) == [("a", "x", "view", NOON, None)]


def test_tabs_win_over_the_spaces_inside_cells():
    content = "Time\tUser ID\tStory\n2025-01-01 12:00\tann\tBig news\n"
    assert events(content, item_column="Story") == [("ann", "Big news", "event", NOON, None)]


def test_names_that_differ_only_in_case_or_spaces_are_pointed_out():
    warnings = event_report("user,item,type\na,x,buy\na,y,Buy\n").warnings
    assert "differ only in case" in " ".join(warnings)
    padded = lines(*({"user": user, "item": "x", "rating": 3} for user in ("kim", "kim ")))
    assert "only by spaces" in " ".join(report(padded).warnings)
