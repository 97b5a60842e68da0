"""Notices a value that may be no rating: a mistyped 55, or a 99 or 0 that means "not rated"."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foldin.store.transfer.files.errors import NOT_UNDONE
from foldin.store.transfer.files.values.numbers import Floats

# Of a block's distinct values, this many are kept at each end and this many between them.
_KEPT = 100
_SMALLEST_GAP = 5.0  # no gap inside a five-star scale is far
_MOST_NAMED = 3  # surveys have up to three codes, such as 97, 98 and 99
_CODE = re.compile(r"-?9+[789](?:\.9+)?")
_FEWEST_LEVELS = 4  # fewer distinct values than this say little about a scale


class PlaceholderCheck:
    """Sees every value, and keeps a sample of the distinct ones with their counts."""

    def __init__(self) -> None:
        self._tallies: list[NDArray[Any]] = []  # each has rows of values, counts and first lines

    def add(self, values: Floats, lines: NDArray[Any]) -> None:
        distinct, counts = np.unique(values, return_counts=True)
        at = np.arange(len(distinct))
        kept = (at < _KEPT) | (at[::-1] < _KEPT) | (at % (len(at) // _KEPT + 1) == 0)
        first = np.full(len(at), np.inf)
        first[[0, -1]] = lines[[values.argmin(), values.argmax()]]
        self._tallies.append(np.array([distinct, counts, first])[:, kept])

    def warnings(self, noun: str, unit: str, given: str | None, scaled: bool) -> list[str]:
        """Amounts are not `scaled`: 0 is one of them, and only a rating is suspect for its size."""
        if not self._tallies:
            return []
        sampled, sizes, lines = np.concatenate(self._tallies, axis=1)
        values, groups = np.unique(sampled, return_inverse=True)
        counts = np.bincount(groups, sizes).astype(float)
        low, high = _usual_range(values, counts)
        usual = (low <= values) & (values <= high)
        found = {}
        for far in values[values < low], values[values > high][::-1]:
            if len(far) and (scaled or noun == "rating" or _is_code(far[0])):
                line = lines[sampled == far[0]].min()
                found[
                    f"The {noun} {_written(far[0])} at {unit} {line:.0f} is far outside the rest, "
                    f"which run from {low:g} to {high:g}."
                ] = list(far if len(far) <= _MOST_NAMED else far[:1])
        if scaled and (odd := _odd_end(values[usual], counts[usual])) is not None:
            rest = values[usual & (values != odd)]
            found[
                f"The {noun} {odd:g}, which is {counts[values == odd][0] / counts.sum():.1%} of "
                f"all, stands apart from the rest, which run from {rest[0]:g} to {rest[-1]:g}."
            ] = [odd]
        suspects = (_written(value) for some in found.values() for value in some)
        flag = ",".join(filter(None, [given, *suspects]))
        advice = f"If it means “no {noun}”, give --missing {flag}. {NOT_UNDONE}"
        return [f"{text} {advice}" for text in found]


def _usual_range(values: Floats, counts: Floats) -> tuple[float, float]:
    """Start from the quartiles, and widen the range until only distant values lie outside.

    A value is distant if its gap to the range is over twice the range's width. The quartiles are
    of the distinct values where there are enough, so a placeholder may be most of the rows.
    """
    plain = np.array([not _is_code(value) for value in values])
    weights = np.where(plain | ~plain.any(), 1 if plain.sum() >= _FEWEST_LEVELS else counts, 0)
    low, high = np.quantile(values, [0.25, 0.75], method="inverted_cdf", weights=weights)
    while True:
        reach = max(2 * (high - low), _SMALLEST_GAP, min(abs(low), abs(high)))
        near = values[(values >= low - reach) & (values <= high + reach)]
        if (near[0], near[-1]) == (low, high):
            return float(low), float(high)
        low, high = near[0], near[-1]


def _odd_end(values: Floats, counts: Floats) -> float | None:
    """A 0, -1 or 9 at the end of the scale, with a gap or a sudden drop in frequency beside it."""
    if len(values) < 3 or values[-1] < 3:  # votes, such as -1, 0 and 1
        return None
    if values[0] in (-1, -9) and values[1] >= 0:
        return float(values[0])
    if values[-1] == 9 and values[-2] <= 5 and len(values) > _FEWEST_LEVELS:
        return 9.0
    # A lone 0 needs a wider gap than a frequent one.
    least = (
        np.diff(values[1:]).min() if counts[0] > 1 else max(values[-1] - values[1], _SMALLEST_GAP)
    )
    # On a real scale, the lowest rating is seldom half again as frequent as the next.
    apart = values[1] > max(least, 1) or counts[0] > 1.5 * counts[1] + 1
    return 0.0 if values[0] == 0 and apart else None


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(_written(value)))


def _written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
