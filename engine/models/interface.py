"""The interface that every model implements.

A model holds only what all users and items share. What it knows of one user or item is a
*state*: a flat float32 vector, whether it was trained or folded in. Ratings are in the standard
units of `Scale`. A model is a frozen dataclass of arrays, numbers and strings, which is all
that saving and loading need.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

import numpy as np

from foldin.engine.types import SIDES, Floats, Side


@dataclass(frozen=True)
class Foldable(ABC):
    """Anything whose users and items have states, and can be folded in."""

    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @abstractmethod
    def prior(self, side: Side) -> Floats:
        """The state of a newcomer with no ratings."""

    @abstractmethod
    def fold_in(self, side: Side, others: Floats, values: Floats, own: Floats | None) -> Floats:
        """The state of one user or item, from all of its ratings.

        `others` (n, d) are the states of what it rated or was rated by, and n is at least 1.
        `own` is its trained state, or None for a newcomer.
        """


class Model(Foldable):
    @abstractmethod
    def predict(self, users: Floats, items: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of a rating. States lie along the last axis, and broadcast."""

    def probabilities(self, users: Floats, items: Floats) -> tuple[Floats, Floats] | None:
        """For a discrete model: the values (v,) in rating units, and their chances (n, v)."""
        return None


class Clusterer(Foldable):
    """A model whose states hold memberships in clusters."""

    @abstractmethod
    def memberships(self, side: Side, states: Floats) -> Floats:
        """Each state's shares in the clusters of its side, along the last axis."""

    @abstractmethod
    def blocks(self) -> tuple[Floats, Floats]:
        """The mean and the deviation of each co-cluster, both (user clusters, item clusters)."""


class CoClustering(Model, Clusterer):
    """A model that predicts ratings from co-clusters."""


Kind = TypeVar("Kind", bound=Foldable, covariant=True)
Fitted = TypeVar("Fitted", bound=Foldable)


@dataclass(frozen=True)
class Member(Generic[Kind]):
    """A model with its tables of states, (ids + 1, state width) per side.

    The last row is the prior, so an unknown id, whose row is -1, gets that.
    """

    model: Kind
    tables: dict[Side, Floats]

    @staticmethod
    def of(model: Fitted, states: dict[Side, Floats]) -> Member[Fitted]:
        tables: dict[Side, Floats] = {
            side: np.concatenate([states[side], model.prior(side)[None]], dtype=np.float32)
            for side in SIDES
        }
        return Member(model, tables)

    def is_finite(self) -> bool:
        shared = [value for value in self.model.parameters().values() if not isinstance(value, str)]
        return all(np.isfinite(array).all() for array in (*shared, *self.tables.values()))
