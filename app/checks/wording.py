"""A check's result, and how it gives examples."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_EXAMPLES, NAME_LENGTH = 5, 60


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str
    # The ids of the items, users or shelves that it names.
    subjects: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        name: str,
        faults: Sequence[str],
        *,
        advice: str,
        otherwise: str,
        subjects: Sequence[str] = (),
    ) -> "Check":
        """Each fault is a sentence."""
        if not faults:
            return cls(name, True, otherwise)
        more = [f"There are {len(faults) - MOST_EXAMPLES:,} more."] * (len(faults) > MOST_EXAMPLES)
        detail = " ".join([*faults[:MOST_EXAMPLES], *more, advice])
        return cls(name, False, detail, subjects[:MOST_EXAMPLES])


def quoted(name: str) -> str:
    return repr(name[:NAME_LENGTH])


def duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
