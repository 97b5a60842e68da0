"""What an API process holds for its shelves."""

from typing import NamedTuple

from foldin.app.http.metrics import Metrics
from foldin.app.shelves.known import KnownShelves
from foldin.app.shelves.memory import KnownResponses
from foldin.app.shelves.recorder import Recorder
from foldin.store.sql.database import Database


class Shelving(NamedTuple):
    known: KnownShelves
    responses: KnownResponses
    recorder: Recorder

    @classmethod
    def start(cls, database: Database, metrics: Metrics) -> "Shelving":
        """On the event loop. Close its recorder at the end."""
        return cls(KnownShelves(database), KnownResponses(database), Recorder(database, metrics))
