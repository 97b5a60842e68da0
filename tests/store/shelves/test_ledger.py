"""Showings and their totals, whatever the order of arrival, and what is left after they go."""

import time
from itertools import permutations

import numpy as np
import pytest
import sqlalchemy as sa

from foldin.app.shelves.reports import read_reports
from foldin.store.records.deletion import delete_events, delete_user
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.merging import merge_users
from foldin.store.shelves import expiry, visitors
from foldin.store.shelves.definitions import put_shelf, read_shelves
from foldin.store.shelves.settling import settle
from foldin.store.shelves.showings import Showing, new_list_id
from foldin.store.sql import schema
from foldin.store.transfer.export import export_rows
from foldin.store.transfer.imports.loading import import_events
from foldin.workers.expiry import expire
from foldin.workers.options import WorkerOptions
from tests.app.shelves.pages import totals
from tests.store.transfer.samples import stream

DAY, NOW = 86_400, time.time()


@pytest.fixture
def show(database):
    """Makes a showing of tea, which has key 1 and costs 4, under an experiment."""
    put_items(database, [ItemEdit("tea", attributes={"price": "4.00"})])
    put_shelf(database, "home", {"experiment": {"share": 0.5}})
    key = read_shelves(database).experiments["home"].key

    def show(visitor, days_ago=1.0, variant="a"):
        when = NOW - days_ago * DAY
        return Showing(
            new_list_id(), "home", visitor, when, time.time(), np.array([1]), key, variant
        )

    return show


def click(showing, visitor=None):
    return Event(visitor or showing.visitor, "tea", "view", showing.time + 1, list=showing.id)


def sale(showing, visitor=None):
    return Event(visitor or showing.visitor, "tea", "purchase", showing.time + 2)


def report(database, days=365):
    settle(database)
    (shelf,) = read_reports(database, ["home"], days)["shelves"]
    return shelf


def tables_naming(database, text):
    with database.read() as connection:
        tables = schema.metadata.tables.values()
        return {it.name for it in tables if text in repr(connection.execute(it.select()).all())}


def test_a_showing_its_click_its_sale_and_a_merge_count_alike_in_any_order(database, show):
    for number, order in enumerate(permutations(range(4)), 1):
        showing, user = show(f"guest-{number}"), f"user-{number}"
        # Once the guest has signed in, the site sends the user's id.
        clicker = user if order.index(3) < order.index(1) else None
        for step in order:
            if step == 3:
                merge_users(database, user, showing.visitor)
            elif step:
                store_events(database, [[click(showing, clicker), sale(showing, user)][step - 1]])
            settle(database, [showing] * (step == 0))
        found = report(database)
        assert totals(found) == [number] * 4 + [4 * number], order
        assert list(found["experiment"]["variants"]["a"].values()) == totals(found)[1:], order
    assert not tables_naming(database, "guest-")


def test_a_batch_or_a_click_that_comes_again_counts_once(database, show):
    showing = show("guest")
    store_events(database, [click(showing)._replace(list=None)])
    for visitor in ("guest", "guest", "ann"):
        settle(database, [showing])
        store_events(database, [click(showing, visitor), sale(showing)])
    merge_users(database, "ann", "guest")
    found = report(database)
    assert totals(found) == [1, 1, 1, 1, 4] and found["experiment"]["variants"]["a"]["clicks"] == 1


@pytest.mark.parametrize("has_events", [True, False])
def test_an_erased_visitor_leaves_no_trace_but_the_totals(database, show, monkeypatch, has_events):
    monkeypatch.setattr(visitors, "SHOWINGS_PER_STEP", 2)
    stored, held = [show("annabel", days) for days in range(1, 6)], [show("annabel"), show("guest")]
    settle(database, stored)
    merge_users(database, "annabel", "guest")
    store_events(database, [click(stored[0]), sale(stored[0])] * has_events)
    delete_user(database, "annabel")
    settle(database, held)
    assert not tables_naming(database, "annabel") and not tables_naming(database, "guest")
    assert totals(report(database)) == [5, 1, has_events, has_events, 4 * has_events]
    settle(database, [show("annabel")])
    assert report(database)["lists"] == 6


def test_deleting_events_deletes_their_clicks_and_sales(database, show):
    settle(database, [showing := show("annabel")])
    store_events(database, [click(showing), sale(showing)])
    delete_events(database, "annabel", "tea")
    assert tables_naming(database, "annabel") == {"users", "showings", "visits", "participants"}


def test_old_showings_go_and_the_totals_stay(database, show):
    old, robots, recent = show("annabel", 100), show("robot", 95), show("bo", 80)
    settle(database, [old, robots, recent])
    store_events(database, [click(old), sale(old)])
    before = report(database)
    expire(database, WorkerOptions())
    assert report(database) == before and not tables_naming(database, "robot")
    # What she buys later still counts in the experiment.
    assert tables_naming(database, "annabel") == {"users", "participants"}
    assert "showings" in tables_naming(database, recent.id)


def test_robots_that_only_ask_for_lists_take_bounded_room(database, show, monkeypatch):
    monkeypatch.setattr(expiry, "MOST_TO_STRANGERS", 20)
    settle(database, [own := show("annabel", 9)])
    store_events(database, [click(own)])
    for wave in range(3):
        settle(database, [show(f"robot-{wave}-{n}", 5 - wave - n / 100) for n in range(50)])
        expire(database, WorkerOptions())
        with database.read() as connection:
            for table in schema.showings, schema.visits, schema.participants:
                assert connection.scalar(sa.select(sa.func.count()).select_from(table)) == 21
    assert tables_naming(database, "robot") == {"showings", "visits", "participants"}
    assert totals(report(database))[:3] == [151, 151, 1]


def test_uneven_sizes_are_warned_of(database, show):
    settle(database, [show(f"u{n}", variant="ab"[n % 2]) for n in range(200)])
    assert report(database)["experiment"]["warnings"] == []
    settle(database, [show(f"v{n}") for n in range(200)])
    assert "25.0% of the visitors" in report(database)["experiment"]["warnings"][0]


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_lists_and_revenue_survive_export_and_import(database, show, form):
    settle(database, [showing := show("ann")])
    odd = Event("bo", "tea", "view", 5.0, 2, '=1,"x', -0.1)
    store_events(database, [odd, click(showing), sale(showing)._replace(revenue=12.5)])
    exported = b"".join(export_rows(database, "events", form))
    assert form != "csv" or exported.startswith(b"user,item,type,timestamp,value,list,revenue\n")
    assert b"12.5" in exported and showing.id.encode() in exported
    for user in ("ann", "bo"):
        delete_user(database, user)
    settle(database, [show("cy", 2)])
    assert import_events(database, stream(exported)).warnings == []
    assert b"".join(export_rows(database, "events", form)) == exported


def test_imported_orders_convert_and_an_unreadable_revenue_is_only_warned_of(database, show):
    settle(database, [showing := show("ann")])
    store_events(database, [click(showing)])
    rows = [f"ann,tea,purchase,{showing.time + at},{it}" for at, it in ((5, "9.5"), (6, "n/a"))]
    file = stream("\n".join(["user,item,type,timestamp,revenue", *rows]).encode())
    assert "without their revenue" in import_events(database, file).warnings[0]
    assert totals(report(database))[3:] == [2, 13.5]
