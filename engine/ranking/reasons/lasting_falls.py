"""How far the features that read a whole history would fall without one of its items."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from foldin.engine.models.als.model import CONFIDENCE
from foldin.engine.models.fa.model import spd_inverse
from foldin.engine.ranking.arrays.tables import find
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.ranking.scoring.signals.follows import MOST_ROWS
from foldin.engine.ranking.state.histories import Histories
from foldin.engine.types import Floats, Ints

TINY = np.float32(1e-9)


class LastingFalls:
    """`rows` has one row of the history for each item. Tables are (those rows, listed)."""

    def __init__(self, histories: Histories, rows: Ints, listed: Ints) -> None:
        self._site, self._histories, self._rows, self._listed = (
            histories.site,
            histories,
            rows,
            listed,
        )
        self._items, self._grades = histories.rows.items[rows], histories.grades[rows]
        self._own, self._theirs = histories.factors[rows], self._site.factors.rows(listed)
        # The user's vector is u = (1 + c) A⁻¹ Xᵀg, as in `ImplicitAls.solve`.
        gram = self._site.learned.als.shared[0] + CONFIDENCE * (self._own.T @ self._own)
        self._inverse = spd_inverse(gram).astype(np.float32)
        self._vector = self._inverse @ ((1 + CONFIDENCE) * self._grades @ self._own)
        self._residuals = (1 + CONFIDENCE) * self._grades - CONFIDENCE * (self._own @ self._vector)
        self._content, self._regression = self._content_cosines(), self._regression_terms()

    def estimates(self) -> Floats:
        """Roughly what each item adds to the logit. It says which are worth trying."""
        terms = {
            "taste": self._residuals[:, None] * (self._own @ (self._inverse @ self._theirs.T)),
            "content_any": self._content * (self._grades / len(self._items))[:, None],
            "item_regression": self._regression,
        }
        weighted = (own * FEATURES[it].default / FEATURES[it].scale for it, own in terms.items())
        return np.asarray(sum(weighted))

    def of(self, tried: Ints, features: Mapping[str, Floats]) -> dict[str, Floats]:
        """By feature, for the (tried, listed) places among the rows."""
        histories, columns, grades = self._histories, np.arange(tried.shape[1]), self._grades[tried]
        taste, direction = self._taste(tried)
        falls = {"taste": taste, "taste_for_new": taste, "taste_direction": direction}
        falls["item_regression"] = self._regression[tried, columns]
        content = grades * self._content[tried, columns]
        for name in features.keys() & {"content_any", "content_for_new"}:
            falls[name] = _fall_of_mean(features[name], content, len(self._items))
        if "taste_by_rating" in features:
            falls["taste_by_rating"] = self._taste_by_rating(tried)
        near = grades * _entries(self._site.learned.near, self._items[tried], self._listed)
        size = min(histories.rows.size, MOST_ROWS) if histories.ordered else histories.rows.size
        counted = histories.steps_ago[self._rows[tried]] * histories.ordered < MOST_ROWS
        return falls | {"near_any": _fall_of_mean(features["near_any"], near, size) * counted}

    def _taste(self, tried: Ints) -> tuple[Floats, Floats]:
        """By Sherman and Morrison: without the row x, u falls by A⁻¹x r / (1 − c xᵀA⁻¹x)."""
        own = self._own[tried]
        steps = own @ self._inverse
        leverages = CONFIDENCE * np.vecdot(steps, own)
        steps *= (self._residuals[tried] / np.maximum(1 - leverages, TINY))[:, :, None]
        # With nothing left, the difference would be rounding, and its direction arbitrary.
        left = (self._vector - steps) * (len(self._items) > 1)
        taste, rest = self._theirs @ self._vector, np.vecdot(left, self._theirs)
        lengths = np.linalg.norm(self._vector) + TINY, np.sqrt(np.vecdot(left, left)) + TINY
        padded = self._site.factors.padded_lengths(self._theirs)
        return taste - rest, (taste / lengths[0] - rest / lengths[1]) / padded

    def _taste_by_rating(self, tried: Ints) -> Floats:
        """The feature sums (rating − mean) × likeness, and the mean moves too."""
        assert self._site.ratings
        rated = self._histories.are_ratings[self._rows]
        scale, count = self._site.ratings.predictor.scale, int(rated.sum())
        values = scale.standardise(self._histories.rows.values[self._rows])
        centred = np.where(rated, values - values[rated].mean(), 0)[tried].clip(-3, 3)
        offsets = self._own[tried] - rated.astype(np.float32) @ self._own / count
        likeness = np.vecdot(offsets, self._site.learned.als.whitened(self._theirs))
        return np.asarray(centred * likeness * count / max(count - 1, 1))

    def _content_cosines(self) -> Floats:
        table, cosines = self._site.content.table, np.zeros((len(self._items), len(self._listed)))
        theirs = table.rows(self._listed)
        if not len(theirs.columns):
            return cosines
        terms, places = np.unique(theirs.columns, return_inverse=True)
        # (terms, listed), and a last row of zeros for the terms that no listed item has.
        dense = np.zeros((len(terms) + 1, len(self._listed)), np.float32)
        np.add.at(
            dense, (places, np.arange(len(self._listed)).repeat(theirs.lengths)), theirs.values
        )
        own = table.rows(self._items)
        columns, found = find(terms, own.columns)
        shared = own._replace(columns=np.where(found, columns, len(terms)))
        return np.asarray(shared.matrix(len(dense)) @ dense)

    def _regression_terms(self) -> Floats:
        learned = self._site.learned
        if not len(learned.regressed_items):
            return np.zeros((len(self._items), len(self._listed)), np.float32)
        rows, own = find(learned.regressed_items, self._items)
        columns, theirs = find(learned.regressed_items, self._listed)
        strengths = self._site.feedback.strengths(self._histories.rows)[self._rows] * own
        return np.asarray(learned.regression[rows[:, None], columns] * theirs * strengths[:, None])


def _fall_of_mean(mean: Floats, terms: Floats, size: int) -> Floats:
    """Without one of its `size` terms, a mean falls by that term's excess over it ÷ (size − 1)."""
    return (terms - mean) / (size - 1) if size > 1 else terms


def _entries(table: sparse.csr_array, rows: Ints, columns: Ints) -> Floats:
    """At rows and columns that broadcast. An item that came after training has zeros."""
    rows, columns = np.broadcast_arrays(rows, columns)
    entries, trained = np.zeros(rows.shape, np.float32), np.maximum(rows, columns) < table.shape[0]
    if table.nnz and trained.any():
        entries[trained] = table[rows[trained], columns[trained]]
    return entries
