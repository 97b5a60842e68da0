"""Names for the array types that cross module boundaries."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Side = Literal["user", "item"]
SIDES: tuple[Side, Side] = ("user", "item")


def opposite(side: Side) -> Side:
    return "item" if side == "user" else "user"
