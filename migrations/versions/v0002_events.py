"""Add events, the activity feed, and items' descriptions and attributes."""

import sqlalchemy as sa
from alembic import op

from foldin.migrations.versions.v0001_initial import Key, counter

revision = "0002"
down_revision = "0001"

COUNTERS = {
    "deployment": ("event_changes", "item_changes", "events", "arrivals", "recorded", "pruned_to"),
    "users": ("events", "event_revision"),
    "items": ("events", "event_revision", "edited"),
    "models": ("event_changes", "item_changes", "events"),
}


def upgrade() -> None:
    # Each new column has a constant default, so neither database rewrites a table.
    for table, names in COUNTERS.items():
        for name in names:
            op.add_column(table, counter(name))
    op.add_column("items", sa.Column("description", sa.Text))
    op.add_column("items", sa.Column("attributes", sa.Text))
    op.add_column(
        "deployment", sa.Column("event_types", sa.Text, nullable=False, server_default="[]")
    )
    op.add_column(
        "deployment", sa.Column("changed_at", sa.Double, nullable=False, server_default="0")
    )
    # Schema 0001 kept the time of the last change only as its revision, in microseconds.
    op.execute("UPDATE deployment SET changed_at = revision / 1e6")
    create_events()
    create_activity()


def create_events() -> None:
    op.create_table(
        "events",
        sa.Column("user_key", Key, primary_key=True),
        sa.Column("time", sa.Double, primary_key=True),
        sa.Column("arrival", sa.BigInteger, primary_key=True),
        sa.Column("item_key", Key, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("type", sa.SmallInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    identity = ["item_key", "user_key", "type", "time"]
    op.create_index("ix_events_item_key", "events", identity, unique=True)


def create_activity() -> None:
    op.create_table(
        "activity",
        sa.Column("revision", Key, primary_key=True, autoincrement=False),
        sa.Column("recorded", sa.BigInteger, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
