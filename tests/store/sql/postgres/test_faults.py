"""A server that freezes or fails over, and a writer that stops."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg
import pytest
import sqlalchemy as sa

from foldin.store.errors import UnavailableError
from foldin.store.records.lookup import Lookup
from foldin.store.records.ratings import Rating, store_ratings
from foldin.store.sql import limits
from foldin.store.sql.async_reader import open_async_reader
from foldin.store.sql.limits import LOCKED, REQUEST
from foldin.store.sql.postgres import backend, stalls
from foldin.store.transfer.imports.loading import import_ratings
from tests.store.records.stored import stored_ratings
from tests.support.relay import Relay
from tests.support.servers import Postgres, frozen, wait_until

WATCHFUL = REQUEST._replace(statement_seconds=600, check_seconds=0.1)


def shorten_waits(monkeypatch, lock, stall):
    monkeypatch.setattr(backend, "LOCK_SECONDS", lock)
    monkeypatch.setattr(stalls, "STALL_SECONDS", stall)
    monkeypatch.setattr(limits, "SMALL", limits.SMALL._replace(check_seconds=0.05))


def test_an_import_that_stops_in_its_copy_is_ended_by_the_next_writer(
    postgres, connect, tmp_path, monkeypatch
):
    url, file = postgres.create_database(), tmp_path / "ratings.csv"
    file.write_text("user,item,rating\n" + "".join(f"u{n},tea,4\n" for n in range(100)))
    connect(url)
    with Relay(url) as relay, ThreadPoolExecutor(1) as pool:
        relay.stall_after = b"COPY ratings"
        importing = pool.submit(import_ratings, connect(relay.url), file)
        assert relay.stalled.wait(60)
        shorten_waits(monkeypatch, lock=0.2, stall=600)
        with pytest.raises(UnavailableError, match=LOCKED):
            store_ratings(connect(url), [Rating("ann", "tea", 1)])
        shorten_waits(monkeypatch, lock=20, stall=0.2)
        assert store_ratings(database := connect(url), [Rating("ann", "tea", 1)]) == 1
        with pytest.raises(UnavailableError):
            importing.result(60)
    assert len(stored_ratings(database)) == 1


def test_a_writer_that_stops_between_statements_is_ended_by_the_server(
    postgres, connect, monkeypatch
):
    url = postgres.create_database()
    other, database = connect(url), connect(url)
    monkeypatch.setattr(backend, "STALL_SECONDS", 0.2)
    with pytest.raises(UnavailableError), database.write() as connection:
        connection.exec_driver_sql("UPDATE deployment SET changes = 7")
        monkeypatch.undo()
        store_ratings(other, [Rating("ann", "tea", 1)])
    assert database.fetch("SELECT changes FROM deployment", {}) == [(1,)]


def test_another_program_that_holds_the_lock_is_left_alone(postgres, connect, monkeypatch):
    url = postgres.create_database()
    connect(url)
    shorten_waits(monkeypatch, lock=0.5, stall=0.05)
    with psycopg.connect(url) as operator:
        operator.execute("SELECT * FROM deployment FOR UPDATE")
        with pytest.raises(UnavailableError, match=LOCKED):
            store_ratings(connect(url), [Rating("ann", "tea", 1)])
        assert operator.execute("SELECT 1").fetchall() == [(1,)]


def test_a_slow_statement_runs_on_but_only_up_to_its_limit(postgres, connect):
    database, query = connect(postgres.create_database()), "SELECT 1 FROM pg_sleep(0.5)"
    assert database.fetch(query, {}, WATCHFUL) == [(1,)]
    with pytest.raises(UnavailableError, match="statement timeout"):
        database.fetch(query, {}, REQUEST._replace(statement_seconds=0.05))


def test_a_frozen_session_fails_long_before_its_limit_and_is_replaced(postgres, connect):
    database = connect(postgres.create_database())
    with (
        pytest.raises(UnavailableError, match="does not answer"),
        database.read(WATCHFUL) as connection,
        frozen([psutil.Process(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar())]),
    ):
        connection.exec_driver_sql("SELECT 1")
    assert store_ratings(database, [Rating("ann", "tea", 1)]) == 1


def test_a_refused_connection_leaves_the_open_ones_in_use(postgres, connect):
    url = postgres.create_database()
    database, session = connect(url), "SELECT pg_backend_pid()"
    before = database.fetch(session, {})
    postgres.run(f"ALTER DATABASE {url.rpartition('/')[2]} ALLOW_CONNECTIONS false")
    with database.read(), pytest.raises(UnavailableError, match="not currently accepting"):
        database.fetch(session, {})
    assert database.fetch(session, {}) == before


def test_writers_and_readers_follow_a_failover(connect, monkeypatch):
    monkeypatch.setattr(backend, "READ_ONLY_SECONDS", 0)

    async def fail_over(old, new, url):
        writing, reading = connect(url), connect(url)
        reader = open_async_reader(reading)
        lookup = Lookup(reading, reader)
        store_ratings(writing, [Rating("ann", "tea", 1)])
        assert "ann" in (await lookup.find(["ann"])).users
        written = old.run("SELECT pg_current_wal_lsn()")
        wait_until(lambda: new.run(f"SELECT pg_last_wal_replay_lsn() >= '{written}'"))
        old.run("ALTER SYSTEM SET default_transaction_read_only = on")
        old.run("SELECT pg_reload_conf()")
        wait_until(lambda: old.run("SHOW transaction_read_only") == "on")
        new.run("SELECT pg_promote()")
        assert store_ratings(writing, [Rating("bo", "tea", 2)]) == 1
        # The old server tells this reader that it is read-only along with its next reply.
        await lookup.find()
        assert "bo" in (await lookup.find(["bo"])).users
        await reader.close()

    with Postgres() as old:
        url = old.create_database()
        with Postgres(standby_of=old) as new:
            asyncio.run(fail_over(old, new, url.replace("@", f"@127.0.0.1:{new.port},")))


def test_an_interrupt_in_a_rollback_is_not_taken_for_an_outage(postgres, connect):
    """A worker works on through outages, so it would not stop."""
    database = connect(postgres.create_database())
    with pytest.raises(KeyboardInterrupt), database.read() as connection:
        connection.scalar(sa.select(1))
        driver = connection.connection.dbapi_connection

        def interrupted():
            del driver.rollback
            driver.pgconn.send_query(b"ROLLBACK")
            raise KeyboardInterrupt

        driver.rollback = interrupted
    assert database.fetch("SELECT 1", {}) == [(1,)]
