import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from foldin.store.errors import StoreError
from foldin.store.sql import schema
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate

MIGRATE_ON_CUE = """
import sys
from foldin.store.sql.database import Database
from foldin.store.sql.migrate import migrate
print(flush=True)
migrate(Database(input()))
"""


def test_migrations_build_the_declared_schema(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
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


def test_a_newer_schema_is_refused(database):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer Foldin"):
        migrate(database)
