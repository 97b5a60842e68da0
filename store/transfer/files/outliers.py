"""Notices a rating far outside the rest, such as a mistyped 55 or a 99 that means "not rated"."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from foldin.store.transfer.files.numbers import Floats

_SAMPLE_PER_BLOCK = 500  # evenly spaced in order of value, which is plenty for quartiles
_SMALLEST_GAP = 5.0  # no gap inside a five-star scale is far


class OutlierCheck:
    def __init__(self) -> None:
        self._samples: list[Floats] = []
        self._lowest, self._highest = (np.inf, 0), (-np.inf, 0)  # each with its line

    def add(self, values: Floats, lines: NDArray[Any]) -> None:
        low, high = values.argmin(), values.argmax()
        if values[low] < self._lowest[0]:
            self._lowest = values[low], lines[low]
        if values[high] > self._highest[0]:
            self._highest = values[high], lines[high]
        ordered = np.sort(values)
        self._samples.append(ordered[:: len(values) // _SAMPLE_PER_BLOCK + 1].copy())
        self._samples.append(np.r_[ordered[:20], ordered[-20:]] if len(values) > 1000 else ordered)

    def warnings(self, unit: str) -> list[str]:
        low, high = _usual_range(np.concatenate(self._samples))
        return [
            f"The rating {value:g} at {unit} {line} is far outside the rest, which run from "
            f"{low:g} to {high:g}."
            for value, line in (self._lowest, self._highest)
            if not low <= value <= high
        ]


def _usual_range(sample: Floats) -> tuple[float, float]:
    """Start from the quartiles, and widen the range until only distant values lie outside.

    A value is distant if its gap to the range is over twice the range's width.
    """
    low = float(np.quantile(sample, 0.25, method="higher"))
    high = float(np.quantile(sample, 0.75, method="lower"))
    low, high = min(low, high), max(low, high)
    while True:
        reach = max(2 * (high - low), _SMALLEST_GAP, min(abs(low), abs(high)))
        near = sample[(sample >= low - reach) & (sample <= high + reach)]
        if (near.min(), near.max()) == (low, high):
            return low, high
        low, high = float(near.min()), float(near.max())
