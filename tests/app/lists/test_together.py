"""`rank=together` lists complements, and `similar` alternatives."""

import shutil

import pytest

from foldin.app.services import open_services
from foldin.store.records.events import store_events
from tests.app.shelves.pages import event, names, page
from tests.support.printers import COLOURS, LINES, printer_events
from tests.support.service import Service, listed, ok, posted, report, similar
from tests.support.sharing import built_once


def trained_on(home, events):
    service = Service(home)
    with open_services(service.settings) as services:
        store_events(services.database, events)
    service.train()
    return service


@pytest.fixture
def printers(tmp_path_factory, tmp_path):
    home = built_once(tmp_path_factory, "printers", lambda it: trained_on(it, printer_events()))
    with Service(shutil.copytree(home, tmp_path / "home")).running() as client:
        yield client


def cart(*items, kind="cart"):
    return [{"item": item, "type": kind} for item in items]


def test_together_leads_with_the_complement_and_similar_with_the_alternatives(printers):
    for line in range(LINES):
        own, others = f"{line}-printer-0", {f"{line}-printer-1", f"{line}-printer-2"}
        together = listed(printers, "stranger", rank="together", item=own)
        assert together[0] == f"{line}-ink"
        assert own not in together
        assert others.isdisjoint(together[:4])
        assert set(similar(printers, own)[:2]) == others


def test_the_cart_is_the_item_and_the_events_less_what_they_take_back(printers):
    both = posted(printers, rank="together", item="1-printer-0", events=cart("2-printer-1"))
    assert {"1-ink", "2-ink"} <= set(both[:5])
    assert {"1-printer-0", "2-printer-1"}.isdisjoint(both)
    events = cart("1-printer-0", "2-printer-1") + cart("2-printer-1", kind="return")
    assert (
        posted(printers, rank="together", events=events)[:4]
        == posted(printers, rank="together", item="1-printer-0")[:4]
    )
    shelves = page(printers, "together", item="1-printer-0", events=cart("2-printer-1"))
    assert names(shelves[0]) == both


def test_a_customer_gets_the_paper_that_they_always_take(printers):
    for customer in range(6):
        found = listed(printers, f"c{customer}", rank="together", item="3-printer-2")
        assert set(found[:2]) == {"3-ink", f"{COLOURS[customer % 3]}-paper"}
    new = listed(printers, "c0", rank="together", item="3-printer-2", repeats="exclude")
    assert "white-paper" not in new
    event(printers, "c0", "3-ink", "dislike")
    assert "3-ink" not in listed(printers, "c0", rank="together", item="3-printer-2")


def test_it_has_its_own_reason_and_its_own_row_in_the_report(printers):
    asked = {"rank": "together", "events": cart("4-printer-0", "hit"), "explain": True}
    (ink,) = (
        it for it in ok(printers.post("/recommend", json=asked))["items"] if it["item"] == "4-ink"
    )
    assert {"signal": "together", "item": "4-printer-0"}.items() <= next(
        it for it in ink["reasons"] if it["signal"] == "together"
    ).items()
    scores = report(printers)["lists"]["together"]
    assert scores["served"] == "ranker"
    ndcg = scores["ndcg_at_10"]
    assert ndcg["ranker"] > ndcg["counted_pairs"] > ndcg["popular"]


def test_with_nothing_to_go_with_the_list_is_by_relevance_and_says_so(printers):
    for extra in {}, {"item": "no-such-item"}:
        reply = ok(printers.post("/recommend", json={"user": "c1", "rank": "together"} | extra))
        assert [it["item"] for it in reply["items"]] == listed(printers, "c1")
        assert "by relevance" in reply["warnings"][0]
    unused = ok(printers.get("/recommend/c1", params={"item": "hit"}))
    assert unused["warnings"] == ["item: only `rank=together` uses it"]


def test_a_site_with_no_orders_goes_by_what_is_viewed_in_one_visit(tmp_path):
    with trained_on(tmp_path, printer_events(600, sales=False)).running() as client:
        others = {"5-printer-1", "5-printer-2"}
        assert set(posted(client, rank="together", item="5-printer-0")[:2]) == others
        assert set(similar(client, "5-printer-0")[:2]) == others


def test_orders_alone_tell_both_even_if_no_customer_comes_twice(tmp_path):
    events = printer_events(900, customers=900, views=False)
    with trained_on(tmp_path, events).running() as client:
        assert posted(client, rank="together", item="5-printer-0")[0] == "5-ink"
        assert set(similar(client, "5-printer-0")[:2]) == {"5-printer-1", "5-printer-2"}
        assert report(client)["lists"]["together"]["questions"] > 50
