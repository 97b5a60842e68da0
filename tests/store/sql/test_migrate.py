import subprocess
import sys
import threading
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

import foldin.migrations
from foldin.store.errors import StoreError
from foldin.store.records.events import Event, store_events
from foldin.store.records.items import read_item
from foldin.store.sql import schema
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
from tests.store.records.stored import assert_counts_hold, stored_events, stored_ratings
from tests.support.needs import program

MIGRATE_ON_CUE = """
import sys
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
print(flush=True)
migrate(Database(input()))
"""
SHARED_TABLE = "CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)"
FIRST_DATA = (
    "UPDATE deployment SET revision = 1700000000000000, changes = 1",
    "INSERT INTO users (id, ratings) VALUES ('ann', 1)",
    "INSERT INTO items (id, ratings, title) VALUES ('tea', 1, 'Tea')",
    "INSERT INTO item_categories (item_key, category) VALUES (1, 'Drinks')",
    "INSERT INTO ratings (user_key, item_key, value) VALUES (1, 1, 4.5)",
)


def differences(connection):
    context = MigrationContext.configure(connection, opts={"version_table": "foldin_version"})
    return compare_metadata(context, schema.metadata)


def execute(database, *statements):
    with database.write() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def create_released(database, revision):
    config = Config()
    config.set_main_option("script_location", foldin.migrations.__path__[0])
    with database.write() as connection:
        connection.exec_driver_sql("SELECT 1")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
    if revision > "0002":
        return
    execute(
        database,
        SHARED_TABLE,
        "INSERT INTO alembic_version SELECT * FROM foldin_version",
        "DROP TABLE foldin_version",
    )


def test_migrations_build_the_declared_schema(database):
    with database.read() as connection:
        assert differences(connection) == []
    assert not migrate(database)


def test_processes_may_migrate_at_once(database_url):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", MIGRATE_ON_CUE], **pipes) for _ in "abc"]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(database_url, file=process.stdin, flush=True)
    for process in processes:
        process.communicate()
    assert [process.returncode for process in processes] == [0, 0, 0]
    with closing(Database(database_url)) as database, database.read() as connection:
        assert len(connection.execute(schema.deployment.select()).all()) == 1


def test_a_database_of_the_first_schema_keeps_its_data_and_takes_events(database_url):
    with closing(Database(database_url)) as database:
        create_released(database, "0001")
        execute(database, *FIRST_DATA)
        assert migrate(database)
        with database.read() as connection:
            assert differences(connection) == []
            assert connection.scalar(sa.select(schema.deployment.c.changed_at)) == 1_700_000_000
        store_events(database, [Event("ann", "tea", "buy", 9)])
        assert stored_events(database) == [Event("ann", "tea", "buy", 9)]
        assert stored_ratings(database) == [("ann", "tea", 4.5, None)]
        assert read_item(database, "tea").features == ("Tea", None, ("Drinks",), {})
        assert_counts_hold(database)


def test_a_newer_schema_is_refused(database):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE foldin_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer Foldin"):
        migrate(database)


@pytest.mark.parametrize("theirs", ["0002", "ae1027a6acf"])
def test_another_applications_version_table_is_left_alone(database_url, theirs):
    with closing(Database(database_url)) as database:
        execute(database, SHARED_TABLE, f"INSERT INTO alembic_version VALUES ('{theirs}')")
        assert migrate(database) and not migrate(database)
        assert store_events(database, [Event("ann", "tea", "buy", 9)]) == 1
        assert database.fetch("SELECT * FROM alembic_version", {}) == [(theirs,)]


def test_a_released_database_gives_up_only_its_own_row_of_a_shared_table(database_url):
    with closing(Database(database_url)) as database:
        create_released(database, "0002")
        execute(database, "INSERT INTO alembic_version VALUES ('ae1027a6acf')")
        assert migrate(database) and not migrate(database)
        assert database.fetch("SELECT * FROM alembic_version", {}) == [("ae1027a6acf",)]


def test_another_applications_table_of_the_same_name_is_refused_clearly(database_url):
    with closing(Database(database_url)) as database:
        execute(database, "CREATE TABLE deployment (name TEXT)")
        with pytest.raises(StoreError, match=r"cannot be created.*deployment.*already exists"):
            migrate(database)


@pytest.mark.parametrize("revision", foldin.migrations.REVISIONS[:-1])
def test_a_released_backup_that_is_restored_over_this_schema_is_migrated_again(postgres, revision):
    url = postgres.create_database()
    with closing(Database(url)) as database:
        create_released(database, revision)
        execute(database, *FIRST_DATA)
        backup = subprocess.check_output([program("pg_dump"), "--format=custom", url])
        migrate(database)
        store_events(database, [Event("later", "tea", "view", 1)])
        restore = [program("pg_restore"), "--clean", "--if-exists", f"--dbname={url}"]
        subprocess.run(restore, input=backup, check=True)
        assert migrate(database)
        assert store_events(database, [Event("ann", "tea", "buy", 9)]) == 1
        assert database.fetch("SELECT count(*) FROM events", {}) == [(1,)]
        assert_counts_hold(database)


def test_another_applications_table_is_never_taken_for_a_leftover(database_url):
    with closing(Database(database_url)) as database:
        create_released(database, "0001")
        execute(database, "CREATE TABLE events (name TEXT)")
        with pytest.raises(StoreError, match="already exists"):
            migrate(database)


def test_the_listed_tables_are_those_that_each_revision_adds(tmp_path):
    before = None
    for revision in foldin.migrations.REVISIONS:
        with closing(Database(f"sqlite:///{tmp_path / revision}")) as database:
            create_released(database, revision)
            tables = set(sa.inspect(database.engine).get_table_names()) & set(
                schema.metadata.tables
            )
        assert before is None or tables - before == set(foldin.migrations.ADDED_TABLES[revision])
        before = tables


def test_a_migration_waits_for_a_backup_and_names_it_if_that_lasts(postgres, monkeypatch):
    monkeypatch.setattr("foldin.store.sql.postgres.backend.LOCK_SECONDS", 0.05)
    url = postgres.create_database()
    with closing(Database(url)) as database, psycopg.connect(url) as backup:
        create_released(database, "0004")
        backup.execute("LOCK items IN ACCESS SHARE MODE")
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="such as a backup"):
            patch.setattr("foldin.store.sql.migrate.PATIENCE_SECONDS", 0.1)
            migrate(database)
        threading.Timer(0.5, backup.commit).start()
        assert migrate(database)


def test_the_listed_revisions_are_those_of_the_scripts():
    scripts = ScriptDirectory(foldin.migrations.__path__[0]).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == foldin.migrations.REVISIONS
