"""Create the tables."""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Key = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    create_deployment()
    create_users_and_ratings()
    create_catalogue()
    create_import_chunks()
    create_jobs()
    create_models()


def counter(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False, server_default="0")


def flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean, nullable=False, server_default=sa.false())


def create_deployment() -> None:
    deployment = op.create_table(
        "deployment",
        sa.Column("uid", sa.Text, primary_key=True),
        counter("revision"),
        counter("catalogue_revision"),
        counter("changes"),
    )
    op.bulk_insert(deployment, [{"uid": uuid.uuid4().hex}])


def create_users_and_ratings() -> None:
    op.create_table(
        "users",
        sa.Column("key", Key, primary_key=True),
        sa.Column("id", Name, nullable=False),
        counter("ratings"),
        counter("revision"),
        sa.UniqueConstraint("id", name="uq_users_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "ratings",
        sa.Column("user_key", Key, primary_key=True),
        sa.Column("item_key", Key, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("time", sa.Double),
        sa.Column("deferred_at", sa.BigInteger),
        sa.Column("deferred_from", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_ratings_item_key", "ratings", ["item_key"])


def create_catalogue() -> None:
    op.create_table(
        "items",
        sa.Column("key", Key, primary_key=True),
        sa.Column("id", Name, nullable=False),
        counter("ratings"),
        counter("revision"),
        sa.Column("deferred", sa.Integer, nullable=False, server_default="0"),
        counter("touched"),
        sa.Column("title", sa.Text),
        flag("hidden"),
        sa.UniqueConstraint("id", name="uq_items_id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_items_touched", "items", ["touched"])
    op.create_table(
        "item_categories",
        sa.Column("item_key", Key, primary_key=True),
        sa.Column("category", Name, primary_key=True),
        sa.Column("position", sa.Integer, nullable=False, server_default="0"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "deleted_items",
        sa.Column("key", Key, primary_key=True, autoincrement=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
    )
    op.create_index("ix_deleted_items_revision", "deleted_items", ["revision"])


def create_import_chunks() -> None:
    op.create_table(
        "import_chunks",
        sa.Column("id", Key, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )


def create_jobs() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", Key, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("params", sa.JSON, nullable=False),
        flag("automatic"),
        sa.Column("progress", sa.Double, nullable=False, server_default="0"),
        sa.Column("stage", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("lease", sa.Text),
        sa.Column("lease_expires_at", sa.Double),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("version", sa.BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_jobs_status", "jobs", ["status"])


def create_models() -> None:
    op.create_table(
        "models",
        sa.Column("version", Key, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("changes", sa.BigInteger, nullable=False),
        sa.Column("checksum", sa.Text, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("report", sa.JSON, nullable=False),
        sa.Column("defect", sa.Text),
        sqlite_autoincrement=True,
    )
    owner = sa.ForeignKey("models.version", name="fk_model_chunks_version", ondelete="CASCADE")
    op.create_table(
        "model_chunks",
        sa.Column("version", Key, owner, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    active_model = op.create_table(
        "active_model",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("version", Key, sa.ForeignKey("models.version", name="fk_active_model_version")),
        flag("pinned"),
    )
    op.bulk_insert(active_model, [{"id": 1}])
