"""Predicted ratings and their intervals, from one model or from a blend of several."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.scale import Scale
from foldin.engine.models.fa.model import Factors
from foldin.engine.models.interface import Member, Model
from foldin.engine.prediction.blend import NORMAL_90, Blend
from foldin.engine.prediction.field_shifts import FieldShifts
from foldin.engine.prediction.habits import Habits
from foldin.engine.prediction.item_encoder import ItemEncoder
from foldin.engine.prediction.mood import Residuals, latest
from foldin.engine.prediction.neighbourhood import NeighbourTerm
from foldin.engine.prediction.ordinal import Ordinal
from foldin.engine.types import SIDES, Floats, Ints, Mask, Side, opposite

# Pairs per call, which bounds the memory of their states.
BATCH = 4096

# Of each pair: the mean before clipping, the deviation, and its group.
Moments = tuple[Floats, Floats, Ints]


class Predictions(NamedTuple):
    mean: Floats
    std: Floats
    low: Floats
    high: Floats


class Predictor(ItemEncoder):
    """Calibrated predictions in rating units.

    A state has a part for each member and each `NeighbourTerm`. A user's then has `Habits`.
    """

    def __init__(
        self,
        name: str,
        members: Sequence[Member[Model]],
        blend: Blend,
        cold_start: dict[Side, Mask],
        scale: Scale,
        habits: Habits | None = None,
        catalogue: FieldShifts | None = None,
        neighbourhood: Mapping[str, NeighbourTerm] | None = None,
    ) -> None:
        self._habits = habits = habits or Habits()
        key = "+".join(blend.members + ("mood",) * bool(habits.mood))
        key += "+neighbourhood" * bool(neighbourhood)
        super().__init__(key, members, cold_start, scale, catalogue)
        self.name = name
        self.models = [member.model for member in members]
        self.blend = blend
        self._weights = np.array(blend.weights).T
        self._deviations = np.array(blend.inflation) * scale.spread
        self._width = np.array(blend.width)
        self._parts = list(zip(self.models, *(_slices(members, s) for s in SIDES), strict=True))
        self._neighbourhood = neighbourhood or {}
        self._neighbours_width = sum(term.rank for term in self._neighbourhood.values())
        ends = {side: _slices(members, side)[-1].stop for side in SIDES}
        self._neighbours = {s: slice(ends[s], ends[s] + self._neighbours_width) for s in SIDES}
        # The places of the mood's offset and widening in a user's state, and of the level counts.
        self._offset, self._widening = -1 - habits.width, -habits.width
        self._counts = slice(1 - habits.width, -1)

    def _trained_extras(self, side: Side, rows: int | Ints) -> list[Floats]:
        parts = [term.trained(side, rows) for term in self._neighbourhood.values()]
        return parts + self._habits.trained(rows) if side == "user" else parts

    def fold_in(
        self,
        side: Side,
        other_rows: Ints,
        values: Floats,
        own_row: int = -1,
        *,
        times: Floats | None = None,
        fields: ItemFeatures | None = None,
    ) -> Floats:
        """The ratings' `times` give a user's mood. An item's `fields` replace the trained ones."""
        scores = self.scale.standardise(np.asarray(values, dtype=np.float64))
        parts = self._folded(side, other_rows, scores, own_row, fields)
        parts += self._folded_neighbours(side, parts, other_rows, scores, own_row)
        extras = [np.zeros(2), self._habits.counted(scores)] if side == "user" else []
        flag = self._flags(side, own_row if len(scores) else -1)
        state: Floats = np.concatenate([*parts, *extras, flag], dtype=np.float32)
        if side == "user" and self._habits.mood and times is not None:
            places, moments = latest(times)
            if len(places):
                means, deviations, _ = self.moments_for_rows(state, other_rows[places])
                errors = self.errors(np.take(values, places), means, deviations)
                residuals = Residuals(np.zeros(1, np.intp), moments, *errors)
                mood = self._habits.mood_of(residuals, own_row, len(scores))
                state[self._offset], state[self._widening] = mood
        return state

    def _folded_neighbours(
        self, side: Side, parts: list[Floats], other_rows: Ints, scores: Floats, own_row: int
    ) -> list[Floats]:
        """`parts` are the members', of which `fa`'s gives the residuals."""
        if not self._neighbourhood:
            return []
        place = self.blend.members.index("fa")
        model, tables = self.models[place], self._members[place].tables
        assert isinstance(model, Factors)
        others = model.mean_vectors(tables[opposite(side)][np.maximum(other_rows, -1)])
        residuals = scores - others @ model.mean_vectors(parts[place])
        row = own_row if len(scores) else -1
        return [it.folded(side, other_rows, residuals, row) for it in self._neighbourhood.values()]

    def neighbour_terms(self, users: Floats, items: Floats) -> dict[str, Floats]:
        """What each term of the neighbourhood adds to the pairs' means, in rating units."""
        products = users[..., self._neighbours["user"]] * items[..., self._neighbours["item"]]
        ends = list(accumulate(term.rank for term in self._neighbourhood.values()))
        parts = zip(self._neighbourhood, np.split(products, ends, axis=-1), strict=False)
        return {name: own.sum(axis=-1) * self.scale.spread for name, own in parts}

    def mood(self, users: Floats) -> Floats:
        """What their moods add to each of these users' predictions, in rating units."""
        return users[..., self._offset] * self.scale.spread

    def errors(self, values: Floats, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
        """The ratings less their `moments`' means, and the deviations, in standard units."""
        scale = self.scale
        errors = scale.standardise(values) - (means - scale.center) / scale.spread
        return errors, deviations / scale.spread + 1e-9

    def moments(self, users: Floats, items: Floats) -> Moments:
        """States lie along the last axis of `users` and `items`. The other axes broadcast."""
        parts = [items[..., own] for _, _, own in self._parts]
        neighbours = items[..., self._neighbours["item"]]
        return self._blended(users, self._by_member(users, parts), neighbours, items[..., -1])

    def moments_for_rows(self, user: Floats, rows: Ints) -> Moments:
        """`moments` for trained items, without first joining their states end to end."""
        by_member = self._by_member(user, self._states("item", rows))
        are_new = self._flags("item", rows)[..., 0]
        return self._blended(user, by_member, self._neighbours_of(rows), are_new)

    def moments_for_user(self, user: Floats, rows: Ints) -> Moments:
        """`moments` for one user, straight from the tables. No row may be negative."""
        by_member = [
            model.predict_stored(user[own], member.tables["item"].take(rows, axis=0))
            for member, (model, own, _) in zip(self._members, self._parts, strict=True)
        ]
        are_new = self._cold_start["item"].take(rows)
        return self._blended(user, by_member, self._neighbours_of(rows), are_new)

    def _neighbours_of(self, rows: Ints) -> Floats:
        """(..., width): the neighbourhood's part of some trained items' states."""
        parts = self._trained_extras("item", rows) or [np.zeros(0)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def moments_of_pairs(self, users: Ints, items: Ints) -> Moments:
        """`moments` for any number of pairs of trained rows."""

        def of_part(part: slice) -> Moments:
            return self.moments_for_rows(self.trained("user", users[part]), items[part])

        return in_batches(of_part, len(users))

    def _by_member(self, users: Floats, items: list[Floats]) -> list[tuple[Floats, Floats]]:
        parts = zip(self._parts, items, strict=True)
        return [model.predict(users[..., own], states) for (model, own, _), states in parts]

    def _blended(
        self,
        users: Floats,
        by_member: list[tuple[Floats, Floats]],
        item_neighbours: Floats,
        new_items: Floats | Mask,
    ) -> Moments:
        groups = np.maximum(users[..., -1], 2 * new_items).astype(np.intp)
        mean, variance = by_member[0]
        if len(by_member) > 1:
            weights = self._weights.take(groups, axis=1)
            mean, variance = (np.array(by_member) * weights[:, None]).sum(axis=0)
        if self._neighbourhood:
            mean = mean + np.vecdot(users[..., self._neighbours["user"]], item_neighbours)
        std = np.sqrt(np.abs(variance)) * self._deviations.take(groups)
        mean, std = mean + users[..., self._offset], std * (1 + users[..., self._widening])
        return self.scale.restore(mean), np.maximum(std, self.scale.least_std), groups

    def predict(self, users: Floats, items: Floats) -> Predictions:
        return self.bounded(*self.moments(users, items))

    def bounded(self, mean: Floats, std: Floats, groups: Ints) -> Predictions:
        """From `moments` to predictions and intervals inside the scale."""
        low, high = self.scale.low, self.scale.high
        mean = np.minimum(np.maximum(mean, low), high)
        reach = np.maximum(std * self._width.take(groups), NORMAL_90 * self.scale.least_std)
        return Predictions(mean, std, np.maximum(mean - reach, low), np.minimum(mean + reach, high))

    def predict_one(self, user: Floats, item: Floats) -> tuple[float, float, float, float]:
        """`predict` for one pair, in Python floats: array calls would double a request's cost."""
        blend, scale = self.blend, self.scale
        group = 2 if item[-1] else 1 if user[-1] else 0
        mean, variance = user.item(self._offset), 0.0
        if self._neighbourhood:
            mean += float(user[self._neighbours["user"]] @ item[self._neighbours["item"]])
        for weight, (model, of_user, of_item) in zip(
            blend.weights[group], self._parts, strict=True
        ):
            if weight:
                own_mean, own_variance = model.predict(user[of_user], item[of_item])
                mean += weight * float(own_mean)
                variance += weight * float(own_variance)
        mean = min(max(mean * scale.spread + scale.center, scale.low), scale.high)
        inflation = blend.inflation[group] * (1 + user.item(self._widening))
        std = max(math.sqrt(abs(variance)) * inflation * scale.spread, scale.least_std)
        reach = max(std * blend.width[group], NORMAL_90 * scale.least_std)
        return mean, std, max(mean - reach, scale.low), min(mean + reach, scale.high)

    def predict_rows(self, users: Ints, items: Ints) -> Predictions:
        return self.bounded(*self.moments_of_pairs(users, items))

    def imagine(self, item: Floats, value: float) -> Floats:
        """The state of a newcomer who gave one rating, to an item with this state."""
        score = self.scale.standardise(np.array([value]))
        parts = [
            model.fold_in("user", item[None, own], score, None) for model, _, own in self._parts
        ]
        extras = np.zeros(self._neighbours_width + self._habits.width)
        return np.concatenate([*parts, extras, [1]], dtype=np.float32)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the model itself gives each value's chance, with no ordinal likelihood."""
        priors = (self._states(side, np.array([-1]))[0] for side in SIDES)
        return len(self.models) == 1 and self.models[0].probabilities(*priors) is not None

    def probabilities(self, users: Floats, items: Floats) -> tuple[Floats, Floats] | None:
        """The rating values (v,) and their chances (n, v). None where ratings are continuous."""
        if self.is_discrete:
            _, of_user, of_item = self._parts[0]
            return self.models[0].probabilities(users[..., of_user], items[..., of_item])
        scale, levels = self.scale, np.array(self.scale.levels)
        if not len(levels):
            return None
        ordinal = self._habits.ordinal or Ordinal.usual(scale.standardise(levels))
        mean, std, _ = self.moments(users, items)
        counts = users[:, self._counts].astype(np.float64)
        return levels, ordinal.chances(scale.standardise(mean), std / scale.spread, counts)


def in_batches(moments: Callable[[slice], Moments], count: int) -> Moments:
    """Those of `count` pairs, in bounded memory."""
    if count <= BATCH:
        return moments(slice(None))
    parts = [moments(slice(start, start + BATCH)) for start in range(0, count, BATCH)]
    mean, std, groups = map(np.concatenate, zip(*parts, strict=True))
    return mean, std, groups


def _slices(members: Sequence[Member[Model]], side: Side) -> list[slice]:
    ends = accumulate((len(member.states(side, -1)) for member in members), initial=0)
    return [slice(start, stop) for start, stop in pairwise(ends)]
