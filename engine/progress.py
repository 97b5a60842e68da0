"""How long work reports its progress."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

# Takes the share that is done, from 0 to 1, and the name of the stage.
Report = Callable[[float, str], None]


@dataclass(frozen=True)
class Progress:
    """A stretch of the whole job, which reports in the job's own terms."""

    report: Report | None = None
    start: float = 0.0
    length: float = 1.0
    stage: str = ""

    def __call__(self, share: float) -> None:
        if self.report:
            self.report(self.start + self.length * share, self.stage)

    def part(self, start: float, length: float, stage: str | None = None) -> Progress:
        begin = self.start + self.length * start
        return Progress(self.report, begin, self.length * length, stage or self.stage)
