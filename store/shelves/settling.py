"""Takes new showings, and the queued events, into the totals."""

from collections.abc import Sequence

from foldin.store.shelves.ledger import Ledger, open_ledger
from foldin.store.shelves.outcomes import count_outcomes
from foldin.store.shelves.pending import take_pending
from foldin.store.shelves.showings import Showing, store_showings
from foldin.store.sql.database import Database

# The most that one call takes. It keeps the lock short, and statements within their limits.
MOST_SHOWINGS = 2000


def settle(database: Database, batch: Sequence[Showing] = ()) -> bool:
    """One transaction, which is safe to repeat. Returns whether more events may be queued."""
    with database.write() as connection, open_ledger(connection) as ledger:
        return settle_in(ledger, batch)


def settle_in(ledger: Ledger, batch: Sequence[Showing] = ()) -> bool:
    new = store_showings(ledger, batch) if batch else []
    outcomes, has_more = take_pending(ledger.connection)
    count_outcomes(ledger, outcomes, [showing.id for showing in new])
    return has_more
