"""Alembic migrations of the SQL schema."""

# Not Alembic's default name, which another application in the same database may be using.
VERSION_TABLE = "foldin_version"
# Oldest first. A process that finds the last of them in the database need not load Alembic.
REVISIONS = "0001", "0002", "0003", "0004", "0005"
# The tables that each revision after the first creates.
ADDED_TABLES = {
    "0002": ("events", "activity"),
    "0003": ("category_sizes", "deletions"),
    "0004": (
        *("shelves", "experiments", "ledger", "showings", "departures", "pending_outcomes"),
        *("clicks", "sales", "visits", "shelf_days", "item_responses", "participants"),
        "experiment_bins",
    ),
    "0005": ("feed", "import_exclusions", "pruned_jobs"),
}
