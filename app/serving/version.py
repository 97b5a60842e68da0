"""A model as it is served."""

from dataclasses import dataclass
from typing import Literal

from foldin.app.errors import Problem
from foldin.engine.errors import ParameterError
from foldin.engine.folder import Predictor
from foldin.engine.trained import TrainedModel
from foldin.engine.types import Side
from foldin.store.lookup import Entry

Basis = Literal["trained", "folded", "unknown"]


@dataclass(frozen=True, eq=False)
class Version:
    """`number` is 0 before the first training. `tag` names these exact parameters in caches."""

    number: int
    revision: int
    tag: str
    model: TrainedModel

    def locate(self, side: Side, entry: Entry | None) -> tuple[Basis, int]:
        """Where an id's state comes from, and its row in the model, or -1."""
        if entry is None or not entry.ratings:
            return "unknown", -1
        row = self.model.ids[side].row(entry.key)
        if row is None:
            return "folded", -1
        return "trained" if entry.revision <= self.revision else "folded", row

    def predictor(self, name: str | None = None) -> Predictor:
        try:
            return self.model.predictor(None if name == "auto" else name)
        except ParameterError as error:
            raise Problem(422, str(error), field="model") from None
