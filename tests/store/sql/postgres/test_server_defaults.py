"""Servers that are set up otherwise than ours."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from foldin.store.errors import StoreError
from foldin.store.jobs import queue as jobs
from foldin.store.jobs.leases import claim
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import search_items
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.transfer import export
from tests.store.records.stored import assert_counts_hold, stored_ratings


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_writers_take_turns_under_any_default_isolation(postgres, connect, level):
    database = connect(postgres.create_database(default_transaction_isolation=level))
    jobs.submit(database, "baseline")
    lease = claim(database, 60)

    def write(number):
        store_ratings(database, [Rating(f"u{number}", "tea", 4)])
        store_events(database, [Event(f"u{number}", "tea", "view")])
        lease.renew(number / 40, "fitting")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert len(stored_ratings(database)) == 40
    assert_counts_hold(database)


def test_a_slow_export_outlasts_the_servers_timeouts_and_keeps_every_digit(
    postgres, connect, monkeypatch
):
    timeouts = {"idle_in_transaction_session_timeout": 100, "idle_session_timeout": 100}
    database = connect(postgres.create_database(**timeouts, extra_float_digits=0))
    store_ratings(database, [Rating(f"u{number}", "tea", 0.1 + 0.2) for number in range(6)])
    monkeypatch.setattr(export, "CHUNK", 3)
    time.sleep(0.2)
    pieces = [time.sleep(0.2) or piece for piece in export.export_rows(database, "ratings", "csv")]
    assert b"".join(pieces).count(b"0.30000000000000004") == 6


def test_an_encoding_that_cannot_hold_every_id_is_refused_at_the_start(postgres, connect):
    with pytest.raises(StoreError, match=r"encoding is LATIN1.*createdb --encoding UTF8"):
        connect(postgres.create_database(encoding="LATIN1"))


@pytest.mark.parametrize("encoding", ["UTF8", "SQL_ASCII"])
def test_search_ignores_case_under_the_locale_c(postgres, connect, encoding):
    database = connect(postgres.create_database(encoding=encoding))
    store_ratings(database, [Rating("李", "菓子", 4)])
    put_items(database, [ItemEdit("菓子", "Éclair"), ItemEdit("other", "Èclair")])
    assert [item.id for item in search_items(database, "éCLAIR", None, 9, 0)] == ["菓子"]
    assert stored_ratings(database)[0][:2] == ("李", "菓子")
