"""Add shelves with their showings and totals, events' lists and revenue, and the types' roles."""

import json

import sqlalchemy as sa
from alembic import op

from foldin.migrations.versions.v0001_initial import Key, Name, counter

revision = "0004"
down_revision = "0003"


TABLES = (
    *("shelves", "experiments", "ledger", "showings", "departures", "pending_outcomes", "clicks"),
    *("sales", "visits", "shelf_days", "item_responses", "participants", "experiment_bins"),
)


def upgrade() -> None:
    # Restoring an older backup over this schema leaves them all. Another application has only some.
    if set(TABLES) <= set(sa.inspect(op.get_bind()).get_table_names()):
        for name in TABLES:
            op.drop_table(name)
    # Each new column is null or constant, so neither database rewrites a table.
    op.add_column("events", sa.Column("list", sa.Text))
    op.add_column("events", sa.Column("revenue", sa.Double))
    op.add_column("deployment", counter("shelves_revision"))
    op.add_column("deployment", amount("latest_time"))
    op.add_column("deployment", amount("longest_lull"))
    op.add_column("deleted_items", sa.Column("id", Name))
    index("deleted_items", "id")
    add_type_roles()
    create_shelves()
    create_showings()
    create_outcomes()
    create_totals()


def amount(name: str) -> sa.Column[float]:
    return sa.Column(name, sa.Double, nullable=False, server_default="0")


def index(table: str, *columns: str) -> None:
    op.create_index(f"ix_{table}_{columns[0]}", table, list(columns))


def add_type_roles() -> None:
    roles = '[["purchase"],["return","refund","dislike"],["impression"]]'
    op.add_column(
        "deployment", sa.Column("type_roles", sa.Text, nullable=False, server_default=roles)
    )
    op.add_column("deployment", counter("ignored_mask"))
    names = json.loads(op.get_bind().scalar(sa.text("SELECT event_types FROM deployment")) or "[]")
    if "impression" in names:
        op.execute(
            f"UPDATE deployment SET ignored_mask = CAST(1 AS BIGINT) << {names.index('impression')}"
        )


def create_shelves() -> None:
    op.create_table(
        "shelves",
        sa.Column("name", Name, primary_key=True),
        sa.Column("options", sa.Text, nullable=False),
    )
    op.create_table(
        "experiments",
        sa.Column("key", Key, primary_key=True),
        sa.Column("shelf", Name, nullable=False),
        sa.Column("options", sa.Text, nullable=False),
        sa.Column("salt", sa.Text, nullable=False),
        sa.Column("started", sa.Double, nullable=False),
        sa.Column("ended", sa.Double),
        sqlite_autoincrement=True,
    )
    index("experiments", "shelf")


def create_showings() -> None:
    ledger = op.create_table(
        "ledger",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("swept_to", sa.Double),
        counter("revision"),
    )
    op.bulk_insert(ledger, [{"id": 1}])
    op.create_table(
        "showings",
        sa.Column("id", Name, primary_key=True),
        sa.Column("shelf", Name, nullable=False),
        sa.Column("visitor", Name),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("experiment", sa.BigInteger),
        sa.Column("items", sa.LargeBinary, nullable=False),
        sa.Column("record", sa.LargeBinary),
    )
    index("showings", "time")
    index("showings", "visitor", "time")
    op.create_table(
        "departures",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("successor", Name),
    )
    index("departures", "time")
    index("departures", "successor")


def create_outcomes() -> None:
    op.create_table(
        "pending_outcomes",
        sa.Column("key", Key, primary_key=True),
        sa.Column("events", sa.Text, nullable=False),
        sa.Column("attributes", sa.Text),
    )
    op.create_table(
        "clicks",
        sa.Column("list", Name, primary_key=True),
        sa.Column("item_key", Key, primary_key=True),
        sa.Column("visitor", Name, primary_key=True),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("shelf", Name),
    )
    op.create_table(
        "sales",
        sa.Column("key", Key, primary_key=True),
        sa.Column("visitor", Name, nullable=False),
        sa.Column("item_key", Key, nullable=False),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("conversions", sa.Integer, nullable=False),
        sa.Column("revenue", sa.Double, nullable=False),
        sa.Column("quantity", sa.Double, nullable=False),
        sa.Column("shelf", Name),
    )
    for table in ("clicks", "sales"):
        index(table, "time")
        index(table, "visitor", "item_key")


def create_totals() -> None:
    op.create_table(
        "visits",
        sa.Column("visitor", Name, primary_key=True),
        sa.Column("shelf", Name, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sqlite_with_rowid=False,
    )
    index("visits", "day")
    op.create_table(
        "shelf_days",
        sa.Column("shelf", Name, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        *map(counter, ("lists", "visitors", "last_visitors", "clicks", "conversions")),
        amount("revenue"),
        amount("exposure"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "item_responses",
        sa.Column("item_key", Key, primary_key=True, autoincrement=False),
        counter("showings"),
        amount("expected"),
        amount("clicks"),
        sa.Column("revision", sa.BigInteger, nullable=False),
    )
    index("item_responses", "revision")
    op.create_table(
        "participants",
        sa.Column("visitor", Name, primary_key=True),
        sa.Column("experiment", Key, primary_key=True),
        sa.Column("variant", sa.Text, nullable=False),
        sa.Column("since", sa.Double, nullable=False),
        counter("clicks"),
        counter("conversions"),
        amount("revenue"),
        sqlite_with_rowid=False,
    )
    index("participants", "experiment")
    op.create_table(
        "experiment_bins",
        sa.Column("experiment", Key, primary_key=True),
        sa.Column("variant", sa.Text, primary_key=True),
        sa.Column("measure", sa.Text, primary_key=True),
        sa.Column("bin", sa.Integer, primary_key=True),
        counter("visitors"),
        amount("total"),
        amount("squares"),
        sqlite_with_rowid=False,
    )
