"""Add what a synced catalogue needs, deletions during imports, and the counts of pruned jobs."""

import sqlalchemy as sa
from alembic import op

from foldin.migrations.versions.v0001_initial import Name, counter

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # Each new column is null or constant, so neither database rewrites a table.
    op.add_column(
        "items", sa.Column("hidden_by_file", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("items", sa.Column("available_from", sa.Double))
    op.add_column("items", sa.Column("available_until", sa.Double))
    op.add_column("items", counter("created"))
    feed = op.create_table(
        "feed",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source", sa.Text),
        sa.Column("due_at", sa.Double, nullable=False, server_default="0"),
        sa.Column("synced_at", sa.Double),
        sa.Column("error", sa.Text),
        sa.Column("attributes", sa.Text, nullable=False, server_default="[]"),
    )
    op.bulk_insert(feed, [{"id": 1}])
    op.create_table(
        "import_exclusions",
        sa.Column("last_chunk", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text),
        sa.Column("user_id", Name),
        sa.Column("item_id", Name),
        sa.Column("type", sa.Text),
    )
    op.create_table("pruned_jobs", sa.Column("status", sa.Text, primary_key=True), counter("jobs"))
