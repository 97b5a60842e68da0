"""The tables of training jobs and model versions."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
    false,
)

from foldin.store.sql.schema.columns import Key, counter, metadata

jobs = Table(
    "jobs",
    metadata,
    Column("id", Key, primary_key=True),
    Column("status", Text, nullable=False, index=True),
    Column("model", Text, nullable=False),
    Column("params", JSON, nullable=False),
    Column("automatic", Boolean, nullable=False, server_default=false()),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("stage", Text),
    Column("error", Text),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("lease", Text),
    Column("lease_expires_at", Double),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("version", BigInteger),
    sqlite_autoincrement=True,
)

# How many jobs of each status have been deleted, so that the metrics' counters never fall.
pruned_jobs = Table(
    "pruned_jobs", metadata, Column("status", Text, primary_key=True), counter("jobs")
)

models = Table(
    "models",
    metadata,
    Column("version", Key, primary_key=True),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    # These five are the deployment's, in the snapshot that the model was trained on.
    Column("revision", BigInteger, nullable=False),
    Column("changes", BigInteger, nullable=False),
    counter("event_changes"),
    counter("item_changes"),
    counter("events"),
    Column("checksum", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("report", JSON, nullable=False),
    Column("defect", Text),
    sqlite_autoincrement=True,
)

# A large model is written and deleted over many transactions. Meanwhile it has one of these
# defects, so that nothing lists or serves it.
DRAFT, DISCARDED = "it is being written", "it is being deleted"
IS_WHOLE = models.c.defect.is_(None) | models.c.defect.not_in([DRAFT, DISCARDED])

model_chunks = Table(
    "model_chunks",
    metadata,
    Column("version", Key, ForeignKey("models.version", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# One row, apart from `deployment` so that publishing never waits for a writer of ratings.
active_model = Table(
    "active_model",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("version", Key, ForeignKey("models.version")),
    Column("pinned", Boolean, nullable=False, server_default=false()),
)
