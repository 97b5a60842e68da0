"""A check's result, and how it gives examples."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_EXAMPLES, NAME_LENGTH = 5, 60


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str

    @classmethod
    def of(cls, name: str, faults: Sequence[str], *, advice: str, otherwise: str) -> "Check":
        """Each fault is a sentence."""
        if not faults:
            return cls(name, True, otherwise)
        more = [f"There are {len(faults) - MOST_EXAMPLES:,} more."] * (len(faults) > MOST_EXAMPLES)
        return cls(name, False, " ".join([*faults[:MOST_EXAMPLES], *more, advice]))


def quoted(name: str) -> str:
    return repr(name[:NAME_LENGTH])


def duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
