"""Behind PgBouncer in transaction mode."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from foldin.store.errors import UnavailableError
from foldin.store.sql.async_reader import open_async_reader
from tests.support.pgbouncer import PgBouncer
from tests.support.service import TOKEN, Service, listed, ok, planted_ratings, predict, rate, send

ADMIN = {"Authorization": f"Bearer {TOKEN}"}
SESSION = """
    SELECT name, setting FROM pg_settings WHERE name !~ '^(application_name|plpgsql)'
    UNION ALL SELECT name, statement FROM pg_prepared_statements
    UNION ALL SELECT name, statement FROM pg_cursors
    UNION ALL SELECT locktype, mode FROM pg_locks
    WHERE locktype = 'advisory' AND pid = pg_backend_pid()"""


def session_state(url):
    with psycopg.connect(url, prepare_threshold=None) as other_client:
        return set(other_client.execute(SESSION))


def test_the_service_restarts_on_one_shared_session_and_leaves_nothing_on_it(postgres, tmp_path):
    with PgBouncer(postgres, sessions=1) as pooler:
        url = pooler.before(postgres.create_database())
        before, service = session_state(url), Service(tmp_path, database_url=url)
        service.load(planted_ratings(fans=3))
        for start in range(2):
            with service.running() as client, ThreadPoolExecutor(4) as pool:

                def visit(user, client=client):
                    rate(client, user, {"drama-0": 5})
                    send(client, user, ["drama-1"])
                    assert predict(client, user, "drama-2") and listed(client, user)
                    return ok(client.get(f"/users/{user}"))["events"]

                assert list(pool.map(visit, "abcdefgh")) == [start + 1] * 8
                file = f"user,item,rating\nnew,drama-{start},3\n"
                assert ok(client.post("/admin/import", content=file, headers=ADMIN))["changed"] == 1
                assert "new,drama-0" in client.get("/admin/export", headers=ADMIN).text
        assert session_state(url) == before


def test_statements_are_prepared_only_on_a_session_of_our_own(postgres, connect):
    url = postgres.create_database()
    with PgBouncer(postgres, sessions=1) as pooler:
        for address, direct in ((url, True), (pooler.before(url), False)):
            with connect(address).read() as connection:
                assert connection.connection.driver_connection.is_direct == direct


@pytest.mark.parametrize("is_pooled", [False, True])
def test_a_read_behind_a_lock_leaves_no_session_waiting(postgres, connect, is_pooled):
    async def ask(database):
        reader = open_async_reader(database)
        try:
            with pytest.raises(UnavailableError, match="timeout"):
                await reader.ask("SELECT count(*) FROM events", {})
        finally:
            await reader.close()

    url = postgres.create_database()
    with PgBouncer(postgres, sessions=2) as pooler, psycopg.connect(url) as vacuum:
        database = connect(pooler.before(url) if is_pooled else url)
        vacuum.execute("LOCK events")
        asyncio.run(ask(database))
        assert vacuum.execute("SELECT * FROM pg_locks WHERE NOT granted").fetchall() == []
