"""The one fit loop. It owns the stopping point, the trace and progress; a solver yields steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from foldin.engine.model import Model
from foldin.engine.sampling import Sample
from foldin.engine.types import Floats, Ints, Side

Report = Callable[[float, str], None]
# A sweep must lower the held-out error by this share to count as progress.
WORTHWHILE = 2e-5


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


@dataclass(frozen=True)
class Fit:
    model: Model
    # One row per id of each side.
    states: dict[Side, Floats]


@dataclass(frozen=True)
class Step:
    """A solver after one sweep. Its functions must keep working after later sweeps."""

    # The bound or likelihood per rating, in standard units.
    objective: float
    finish: Callable[[], Fit]
    # Means for (user rows, item rows), where that is cheaper than finishing.
    predict: Callable[[Ints, Ints], Floats] | None = None

    def means(self, users: Ints, items: Ints) -> Floats:
        if self.predict:
            return self.predict(users, items)
        fit = self.finish()
        return fit.model.predict(fit.states["user"][users], fit.states["item"][items])[0]


@dataclass(frozen=True)
class Schedule:
    """How long a solver runs when nobody says."""

    # Without held-out ratings.
    usual: int
    # The most that held-out ratings may ask for, and how many idle sweeps end the search.
    # Zero means that the model does not overfit by sweeping, and always runs `usual`.
    most: int = 0
    patience: int = 3
    # The fewest, for a model whose first sweeps say little of where it is heading.
    least: int = 1
    # When it starts from an earlier fit. Zero means that it always starts afresh.
    warm: int = 0


@dataclass
class Trace:
    objective: list[float] = field(default_factory=list)
    held_out_rmse: list[float] = field(default_factory=list)
    steps: int = 0


def run(
    steps: Iterator[Step],
    limit: int,
    progress: Progress,
    held_out: Sample | None = None,
    schedule: Schedule | None = None,
) -> tuple[Fit, Trace]:
    """Sweep until `limit`, or until the solver converges and ends.

    With `held_out`, keep the sweep that was best on it, and stop as the `schedule` says.
    """
    trace, least = Trace(), np.inf
    for count, step in enumerate(islice(steps, limit), 1):
        trace.objective.append(float(step.objective))
        error = 0.0
        if held_out is not None:
            misses = step.means(held_out.users, held_out.items) - held_out.values
            error = float(np.sqrt(np.mean(np.square(misses, dtype=np.float64))))
            trace.held_out_rmse.append(error)
        if schedule is None or count <= schedule.least or error < least * (1 - WORTHWHILE):
            best, least, trace.steps = step, error, count
        elif count - trace.steps >= schedule.patience:
            break
        progress(count / limit)
    return best.finish(), trace
