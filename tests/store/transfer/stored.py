"""Looks at a database that files were imported into."""

from foldin.store.sql import schema
from foldin.store.transfer.export import export_rows
from foldin.store.transfer.imports.loading import STORING


def exported(database, form="csv", kind="ratings"):
    return b"".join(export_rows(database, kind, form))


def everything(database):
    with database.read() as connection:
        tables = schema.metadata.sorted_tables
        return {table.name: set(connection.execute(table.select())) for table in tables}


def empty(database):
    with database.write() as connection:
        for name in "ratings", "events", "item_categories", "users", "items":
            connection.execute(schema.metadata.tables[name].delete())


def die_at(share):
    def progress(done, stage):
        if stage == STORING and done >= share:
            raise KeyboardInterrupt

    return progress
