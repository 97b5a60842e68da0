"""What a call is about: an id, or a newcomer that is folded in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foldin.engine.data.event_inputs import Session
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Vocabulary, checked_values
from foldin.engine.errors import DataError
from foldin.engine.prediction.clustering import PickClustering
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.types import Floats, Side, opposite


@dataclass(frozen=True)
class Folded:
    """A user or item given by what is known of it. It goes wherever an id of that side does."""

    side: Side
    ratings: Mapping[Id, float]
    # A user's events, and an item's fields.
    events: Session = ()
    features: ItemFeatures | None = None


Subject = Id | Folded


def states_of(
    encoder: StateEncoder, ids: dict[Side, Vocabulary], side: Side, subjects: Sequence[Any]
) -> Floats:
    """(subjects, state): trained for an id, and folded in for a `Folded`."""
    folded = {at: one for at, one in enumerate(subjects) if isinstance(one, Folded)}
    named = ["" if at in folded else one for at, one in enumerate(subjects)]
    states = encoder.trained(side, ids[side].rows(named))
    for at, one in folded.items():
        others, values = list(one.ratings), rating_values(one, side)
        if isinstance(encoder, PickClustering):
            others += [item for item, _ in one.events]
            values = np.ones(len(others))
        states[at] = encoder.fold_in(side, ids[opposite(side)].rows(others), values)
    return states


def rating_values(folded: Folded, side: Side) -> Floats:
    """The ratings of a newcomer, which must be of this side."""
    if folded.side != side:
        raise DataError(f"a folded {folded.side} was given in place of the {side}")
    return checked_values(list(folded.ratings.values()))
