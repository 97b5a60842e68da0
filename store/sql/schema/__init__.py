"""The SQL tables. A change here needs a migration.

Users and items have an `id`, which is the caller's text, and a `key`, which is never reused.
Ratings, events, models and caches hold keys only. Times are epoch seconds.
"""

from foldin.store.sql.schema.columns import metadata
from foldin.store.sql.schema.records import (
    activity,
    category_sizes,
    deleted_items,
    deletions,
    deployment,
    events,
    feed,
    has_history,
    import_chunks,
    item_categories,
    items,
    ratings,
    users,
)
from foldin.store.sql.schema.shelves import (
    clicks,
    departures,
    experiment_bins,
    experiments,
    item_responses,
    ledger,
    participants,
    pending_outcomes,
    sales,
    shelf_days,
    shelves,
    showings,
    visits,
)
from foldin.store.sql.schema.training import (
    DISCARDED,
    DRAFT,
    IS_WHOLE,
    active_model,
    jobs,
    model_chunks,
    models,
)

__all__ = [
    "DISCARDED",
    "DRAFT",
    "IS_WHOLE",
    "active_model",
    "activity",
    "category_sizes",
    "clicks",
    "deleted_items",
    "deletions",
    "departures",
    "deployment",
    "events",
    "experiment_bins",
    "experiments",
    "feed",
    "has_history",
    "import_chunks",
    "item_categories",
    "item_responses",
    "items",
    "jobs",
    "ledger",
    "metadata",
    "model_chunks",
    "models",
    "participants",
    "pending_outcomes",
    "ratings",
    "sales",
    "shelf_days",
    "shelves",
    "showings",
    "users",
    "visits",
]
