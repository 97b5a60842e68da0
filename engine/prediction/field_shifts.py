"""What each item's fields said of it at training, and how to read the fields of another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foldin.engine.data.field_terms import FieldTerms
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Vocabulary
from foldin.engine.models.fa.model import Factors
from foldin.engine.types import Floats


@dataclass(frozen=True)
class FieldShifts:
    """An item's *shift* is how far its fields move its prior mean under `fa`; zero without any.

    An item that has fields and no ratings gets no states, only a shift. The k-th of `unrated` has
    row −2 − k, which reads its shift from the table's end, just before the zeros of row −1.
    """

    terms: FieldTerms
    unrated: Vocabulary
    # (rated + unrated + 1, rank + 1), float16.
    shifts: Floats

    def shifts_of(self, model: Factors, items: Sequence[ItemFeatures]) -> Floats:
        """Rounded as the stored ones are, so that the same fields give the same state."""
        shifts: Floats = (self.terms.matrix(items) @ model.term_slopes).astype(np.float16)
        return shifts
