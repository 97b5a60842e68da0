"""The tables of users, items, ratings and events."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    false,
)

from foldin.store.sql.schema.columns import Key, Name, counter, metadata

# One row. See `revisions` for how it orders the writers.
deployment = Table(
    "deployment",
    metadata,
    Column("uid", Text, primary_key=True),
    counter("revision"),
    # The last revision that edited or deleted an item, or added an event type.
    counter("catalogue_revision"),
    # How many ratings were ever added, replaced or deleted.
    counter("changes"),
    # How many events were ever added, moved or deleted, and how many items edited or deleted.
    counter("event_changes"),
    counter("item_changes"),
    Column("changed_at", Double, nullable=False, server_default="0"),
    # How many events are stored, and the `arrival` of the next one.
    counter("events"),
    counter("arrivals"),
    # A JSON list of names. An event's `type` is an index into it, so it only ever grows.
    Column("event_types", Text, nullable=False, server_default="[]"),
    # How many interactions the activity feed ever took, and the last revision that it dropped.
    counter("recorded"),
    counter("pruned_to"),
    # How many users have a history, and how many items there are. Triggers keep these two.
    counter("users"),
    counter("items"),
    # A `Histogram` of the stored ratings, and how many of `changes` it has taken in. An earlier
    # release leaves both alone, and may go on writing during an upgrade.
    Column("rating_values", LargeBinary),
    counter("counted_changes"),
    # Rises with each change of a shelf.
    counter("shelves_revision"),
    # See `Pace`.
    Column("latest_time", Double, nullable=False, server_default="0"),
    Column("longest_lull", Double, nullable=False, server_default="0"),
    # `TypeRoles` as JSON; and for queries, a bit for the key of each ignored type.
    Column(
        "type_roles",
        Text,
        nullable=False,
        server_default='[["purchase"],["return","refund","dislike"],["impression"]]',
    ),
    counter("ignored_mask"),
)

users = Table(
    "users",
    metadata,
    Column("key", Key, primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    counter("ratings"),
    # The last revision that changed the user's ratings, and the last that changed the events.
    counter("revision"),
    counter("events"),
    counter("event_revision"),
    sqlite_autoincrement=True,
)

items = Table(
    "items",
    metadata,
    Column("key", Key, primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    counter("ratings"),
    # The revision whose ratings the item is folded in from, and the changes put off since then.
    counter("revision"),
    Column("deferred", Integer, nullable=False, server_default="0"),
    # The last revision that created or edited the item, or changed its ratings. API processes
    # poll it. Events do not move it, or they would have to read most items again every second.
    Column("touched", BigInteger, nullable=False, server_default="0", index=True),
    Column("title", Text),
    Column("hidden", Boolean, nullable=False, server_default=false()),
    counter("events"),
    counter("event_revision"),
    # The last revision that changed the title, description, categories or attributes.
    counter("edited"),
    Column("description", Text),
    # A JSON object, as text: PostgreSQL's jsonb would reorder it and rewrite its numbers.
    Column("attributes", Text),
    # Whether it is a file that hid it, so that a file may show it again.
    Column("hidden_by_file", Boolean, nullable=False, server_default=false()),
    Column("available_from", Double),
    Column("available_until", Double),
    # The revision that created it, which is a time in microseconds. Earlier releases left it 0.
    counter("created"),
    sqlite_autoincrement=True,
)


def has_history(table: Table) -> ColumnElement[bool]:
    """For `users` or `items`."""
    return table.c.ratings + table.c.events > 0


item_categories = Table(
    "item_categories",
    metadata,
    Column("item_key", Key, primary_key=True),
    Column("category", Name, primary_key=True),
    Column("position", Integer, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

# How many items each category has. Triggers keep it.
category_sizes = Table(
    "category_sizes",
    metadata,
    Column("category", Name, primary_key=True),
    Column("items", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

deleted_items = Table(
    "deleted_items",
    metadata,
    Column("key", Key, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False, index=True),
    # So that a late event cannot bring it back to the shelves. Earlier releases did not keep it.
    Column("id", Name, index=True),
)

# No foreign keys: checking them would cost a bulk load more than the load itself.
ratings = Table(
    "ratings",
    metadata,
    Column("user_key", Key, primary_key=True),
    Column("item_key", Key, primary_key=True),
    Column("value", Double, nullable=False),
    Column("time", Double),
    # While `deferred_at` is past the item's revision, its fold-in reads `deferred_from`, the value
    # at that revision, if any. So the result does not depend on when it is computed.
    Column("deferred_at", BigInteger),
    Column("deferred_from", Double),
    Index(None, "item_key"),
    sqlite_with_rowid=False,
)

# Two indexes serve every read, since each one more slows a bulk load: the primary key is a user's
# timeline, and the other finds an item's events and keeps an event from being stored twice.
events = Table(
    "events",
    metadata,
    Column("user_key", Key, primary_key=True),
    Column("time", Double, primary_key=True),
    # Counts up across the deployment, and orders the events that have equal times.
    Column("arrival", BigInteger, primary_key=True),
    Column("item_key", Key, nullable=False),
    Column("value", Double),
    Column("type", SmallInteger, nullable=False),
    # The id of the list that it came from, and its amount of money, as they were given.
    Column("list", Text),
    Column("revenue", Double),
    Index(None, "item_key", "user_key", "type", "time", unique=True),
    sqlite_with_rowid=False,
)

# The events and ratings that each recent revision stored. See `records.activity`.
activity = Table(
    "activity",
    metadata,
    Column("revision", Key, primary_key=True, autoincrement=False),
    # The deployment's `recorded` after this row.
    Column("recorded", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# One row: how the catalogue's feed has fared. `source` is a digest of its address.
feed = Table(
    "feed",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("source", Text),
    Column("due_at", Double, nullable=False, server_default="0"),
    Column("synced_at", Double),
    Column("error", Text),
    # A JSON list of the attributes that it had when it was last synced.
    Column("attributes", Text, nullable=False, server_default="[]"),
)

# What remains to be stored of large imports. See `transfer.imports.journal`.
import_chunks = Table(
    "import_chunks",
    metadata,
    Column("id", Key, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)

# What was deleted while chunks up to `last_chunk` waited. A null column fits every row.
import_exclusions = Table(
    "import_exclusions",
    metadata,
    Column("last_chunk", BigInteger, nullable=False),
    Column("kind", Text),
    Column("user_id", Name),
    Column("item_id", Name),
    Column("type", Text),
)

# The users and items whose deletion takes several transactions, and has begun.
deletions = Table(
    "deletions",
    metadata,
    # "users" or "items".
    Column("side", Text, primary_key=True),
    Column("key", Key, primary_key=True, autoincrement=False),
    # The id that it had.
    Column("id", Name, nullable=False),
    # When the latest step was taken.
    Column("stepped_at", Double, nullable=False),
)
