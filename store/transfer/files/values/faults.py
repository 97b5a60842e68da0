"""Bad rows: the first one stops the reading, unless they are to be skipped and listed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foldin.store.errors import InvalidValueError
from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.grid import STRUCTURED, UNDECODED, Texts
from foldin.store.transfer.files.report import BadRow, Report

MAX_LISTED = 1000  # keeps the summary of a wholly bad file small

Causes = dict[int, str]  # why cells were refused, by their position


class Faults:
    def __init__(self, report: Report, unit: str, skip: bool) -> None:
        self._report, self._unit, self._skip = report, unit, skip

    def add(self, by_line: dict[int, str], any_good: bool = True) -> None:
        """Record bad rows, given as causes by line. Raises unless they are to be skipped."""
        room = MAX_LISTED - len(self._report.bad_rows)
        bad = [BadRow(line=line, cause=by_line[line]) for line in sorted(by_line)[:room]]
        if bad and not self._skip:
            advice = "Mend the file, or give --skip-bad to load the other rows."
            if not any_good:
                advice = "No row so far is good, so check that the right columns were read."
            raise FileError(f"Stopped at {self._describe(bad[0])}. Nothing was stored. {advice}")
        self._report.bad_rows += bad
        self._report.skipped += len(by_line)

    def nothing_found(self, wanted: str, detail: str = "") -> FileError:
        """An import that would store nothing is a failure, not a quiet success."""
        if bad := self._report.bad_rows:
            detail = f": {self._report.skipped:,} rows are bad, first {self._describe(bad[0])}"
        return FileError(f"The file holds no {wanted}{detail or ': it has no rows of data'}.")

    def _describe(self, row: BadRow) -> str:
        return f"{self._unit} {row.line}: {row.cause}"


def refuse(
    subject: str, texts: Texts, suspects: NDArray[np.bool_], check: Callable[[int], object]
) -> Causes:
    """The causes for the cells that `check` refuses. It runs only on the `suspects`, for speed."""
    causes = {}
    for position in np.flatnonzero(suspects).tolist():
        try:
            check(position)
        except InvalidValueError as error:
            causes[position] = cause(subject, texts[position].as_py(), error)
    return causes


def cause(subject: str, text: str, problem: object) -> str:
    if UNDECODED in text:
        text, problem = text.replace(UNDECODED, "\ufffd"), "has bytes in another encoding"
    quoted = f" {shown(text.removeprefix(STRUCTURED))}" if text else ""
    return f"the {subject}{quoted} {problem}"


def by_line(lines: NDArray[Any], *causes: Causes) -> dict[int, str]:
    """The first cause given for each line."""
    return {int(lines[at]): text for some in reversed(causes) for at, text in some.items()}
