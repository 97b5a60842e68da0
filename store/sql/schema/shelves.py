"""The tables of shelves, of what they showed, and of what came of it.

A *visitor* is the id that a list was asked for. It need not be a user's, so these tables hold ids.
"""

from sqlalchemy import BigInteger, Column, Double, Index, Integer, LargeBinary, Table, Text

from foldin.store.sql.schema.columns import Key, Name, counter, metadata

shelves = Table(
    "shelves",
    metadata,
    Column("name", Name, primary_key=True),
    # A JSON object, as the owner gave it.
    Column("options", Text, nullable=False),
)

experiments = Table(
    "experiments",
    metadata,
    Column("key", Key, primary_key=True),
    Column("shelf", Name, nullable=False, index=True),
    # The shelf's, with the experiment among them.
    Column("options", Text, nullable=False),
    # Random, so that each experiment divides the visitors anew.
    Column("salt", Text, nullable=False),
    Column("started", Double, nullable=False),
    Column("ended", Double),
    sqlite_autoincrement=True,
)

# One row. Whoever changes the tables below locks it, and not the deployment's row.
ledger = Table(
    "ledger",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    # The time up to which the showings of visitors with no history have been deleted.
    Column("swept_to", Double),
    # Rises with each change of `item_responses`.
    counter("revision"),
)

showings = Table(
    "showings",
    metadata,
    # The list's id.
    Column("id", Name, primary_key=True),
    Column("shelf", Name, nullable=False),
    Column("visitor", Name),
    Column("time", Double, nullable=False, index=True),
    Column("experiment", BigInteger),
    # The items' keys in order, and what they were ranked by. See `shelves.showings`.
    Column("items", LargeBinary, nullable=False),
    Column("record", LargeBinary),
    Index(None, "visitor", "time"),
)

# Events that may be clicks or conversions, and are not counted yet. See `shelves.outcomes`.
pending_outcomes = Table(
    "pending_outcomes",
    metadata,
    Column("key", Key, primary_key=True),
    Column("events", Text, nullable=False),
    Column("attributes", Text),
)

clicks = Table(
    "clicks",
    metadata,
    Column("list", Name, primary_key=True),
    Column("item_key", Key, primary_key=True),
    Column("visitor", Name, primary_key=True),
    Column("time", Double, nullable=False, index=True),
    # Null until the list's showing is stored, and has the item.
    Column("shelf", Name),
    Index(None, "visitor", "item_key"),
)

# The events of the goal.
sales = Table(
    "sales",
    metadata,
    Column("key", Key, primary_key=True),
    Column("visitor", Name, nullable=False),
    Column("item_key", Key, nullable=False),
    Column("time", Double, nullable=False, index=True),
    # 1, or 0 for a return.
    Column("conversions", Integer, nullable=False),
    Column("revenue", Double, nullable=False),
    Column("quantity", Double, nullable=False),
    # That of the click which it followed, if any.
    Column("shelf", Name),
    Index(None, "visitor", "item_key"),
)

# The days on which each visitor saw each shelf. A day counts from the epoch, in UTC.
visits = Table(
    "visits",
    metadata,
    Column("visitor", Name, primary_key=True),
    Column("shelf", Name, primary_key=True),
    Column("day", Integer, primary_key=True, index=True),
    sqlite_with_rowid=False,
)

shelf_days = Table(
    "shelf_days",
    metadata,
    Column("shelf", Name, primary_key=True),
    Column("day", Integer, primary_key=True),
    counter("lists"),
    counter("visitors"),
    # Those who have not seen the shelf since. Their sum over the latest days counts each once.
    counter("last_visitors"),
    counter("clicks"),
    counter("conversions"),
    Column("revenue", Double, nullable=False, server_default="0"),
    # The attention that its items had, in first places. See `shelves.responses`.
    Column("exposure", Double, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

item_responses = Table(
    "item_responses",
    metadata,
    Column("item_key", Key, primary_key=True, autoincrement=False),
    counter("showings"),
    Column("expected", Double, nullable=False, server_default="0"),
    Column("clicks", Double, nullable=False, server_default="0"),
    # The ledger's, when the row last changed.
    Column("revision", BigInteger, nullable=False, index=True),
)

participants = Table(
    "participants",
    metadata,
    Column("visitor", Name, primary_key=True),
    Column("experiment", Key, primary_key=True, index=True),
    Column("variant", Text, nullable=False),
    # The time of their first list, and what they have done since.
    Column("since", Double, nullable=False),
    counter("clicks"),
    counter("conversions"),
    Column("revenue", Double, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

# For each measure, a histogram of the participants' values. See `evaluation.experiments`.
experiment_bins = Table(
    "experiment_bins",
    metadata,
    Column("experiment", Key, primary_key=True),
    Column("variant", Text, primary_key=True),
    Column("measure", Text, primary_key=True),
    Column("bin", Integer, primary_key=True),
    counter("visitors"),
    Column("total", Double, nullable=False, server_default="0"),
    Column("squares", Double, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

# Visitors who were erased or merged lately, while API processes may still hold their showings.
departures = Table(
    "departures",
    metadata,
    # A hash of the id.
    Column("digest", Text, primary_key=True),
    Column("time", Double, nullable=False, index=True),
    # The user that a guest became.
    Column("successor", Name, index=True),
)
