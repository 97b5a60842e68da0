"""A model as it is served."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from foldin.app.errors import Problem
from foldin.engine.errors import ParameterError
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Ints, Side
from foldin.store.cache import LocalCache
from foldin.store.records.lookup import Entry

# Room for the states and histories of some tens of thousands of active users.
CACHE_BYTES = 64 * 2**20

Basis = Literal["trained", "folded", "unknown"]
_BASES = np.array(get_args(Basis), object)


@dataclass(frozen=True, eq=False)
class Version:
    """`number` is 0 before the first training. `tag` names these exact parameters in caches."""

    number: int
    revision: int
    tag: str
    trained: TrainedModel
    # What this process has folded in under this version. It is freed with the version.
    cache: LocalCache = field(default_factory=lambda: LocalCache(CACHE_BYTES))

    @property
    def model(self) -> RatingModel:
        return self.trained.require_ratings()

    def locate(self, side: Side, entry: Entry | None) -> tuple[Basis, int]:
        """Where an id's state comes from, and its row in the model, or -1."""
        if entry is None or not entry.ratings:
            return "unknown", -1
        row = self.model.ids[side].row(entry.key)
        if row is None:
            return "folded", -1
        return "trained" if entry.revision <= self.revision else "folded", row

    def history_basis(self, side: Side, entry: Entry | None) -> Basis:
        """As in `locate`, for lists, which read events as well as ratings."""
        if entry is None or not (entry.ratings or entry.events):
            return "unknown"
        known = self.trained.ranker.ids[side].row(entry.key) is not None
        unchanged = max(entry.revision, entry.event_revision) <= self.revision
        return "trained" if known and unchanged else "folded"

    def locate_all(self, side: Side, entries: Ints) -> tuple[list[Basis], Ints]:
        """`locate` for a table of entries."""
        keys, revisions, ratings = entries.T[:3]
        rows = np.where(ratings > 0, self.model.ids[side].rows(keys), -1)
        folded = (rows < 0) | (revisions > self.revision)
        return _BASES[np.where(ratings > 0, folded, 2)].tolist(), rows

    def predictor(self, name: str | None = None) -> Predictor:
        try:
            return self.model.predictor(None if name == "auto" else name)
        except ParameterError as error:
            raise Problem(422, str(error), field="model") from None
