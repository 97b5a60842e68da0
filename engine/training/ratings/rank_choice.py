"""Chooses factor analysis's rank on a fold, with as few fits as it can.

A sweep's time grows with the square of the rank, so the search begins with a small fit, and asks
the held-out ratings whether even its weakest factors help. If they clearly do, higher ranks take
over at once. If they clearly do not, those are never tried. Otherwise all are fitted and compared.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.sampling import Sample
from foldin.engine.models.fa import solver
from foldin.engine.models.interface import needs_compact_form
from foldin.engine.models.params import FaParams
from foldin.engine.models.registry import FAMILIES, LARGE
from foldin.engine.models.steps import Step
from foldin.engine.progress import Progress
from foldin.engine.training.fit_loop import Trace, best_step

# Past HIGH_RANK, a further 0.1% of RMSE on MovieLens 1M would double the size of every state.
LOW_RANK, MIDDLE_RANK, HIGH_RANK = 8, 16, 32
# The small fit is examined after this many sweeps, for the help of this many factors.
PROBE_SWEEPS, WEAKEST = 8, 2
# A gain below this share of the squared error is not worth a fit at a higher rank.
NEGLIGIBLE = 1e-3
# With fewer held-out ratings, a choice between two fits would be mostly chance.
FEWEST_HELD_OUT = 1500
# What is tried, in turn, on ratings that bear few factors. Such ratings are mostly noise, which
# the regression on who rated what can also fit.
SIMPLER = ({"patterns": 12}, {"rank": 3})


class Tried(NamedTuple):
    params: FaParams
    step: Step
    trace: Trace

    @property
    def error(self) -> float:
        return self.trace.held_out_rmse[self.trace.steps - 1]


class _TooFewFactorsError(Exception):
    """Ends the small fit early."""


def is_open(params: FaParams, held_out: Sample) -> bool:
    """Whether the rank is left to validation, and there is enough to choose it by."""
    is_set = params.rank or params.sweeps or params.is_literal
    return not is_set and len(held_out.values) >= FEWEST_HELD_OUT


def choose_rank(data: Dataset, params: FaParams, held_out: Sample, progress: Progress) -> Tried:
    """The best of the fits that were tried."""
    schedule = FAMILIES["fa"].schedule(data.size, params)

    def attempt(params: FaParams, start: float, share: float, *, probe: bool = False) -> Tried:
        steps = solver.solve(data, params)
        steps = _while_enough(steps, held_out) if probe else steps
        part = progress.part(start, share)
        return Tried(params, *best_step(steps, schedule.most, part, held_out, schedule))

    def at(rank: int) -> FaParams:
        return params.model_copy(update={"rank": rank})

    def higher() -> Tried:
        first, *later = _higher_ranks(data)
        tried = [attempt(at(first), 0.2, 0.3 if later else 0.6)]
        tried += [attempt(at(rank), 0.5, 0.3) for rank in later]
        return min(tried, key=lambda it: it.error)

    best = None
    with suppress(_TooFewFactorsError):
        best = attempt(at(LOW_RANK), 0, 0.2, probe=True)
    if best is None:
        return higher()
    gain, error = _weakest_gain(best.step, held_out)
    if gain + 2 * error > NEGLIGIBLE and (other := higher()).error < best.error:
        return other
    for turn, change in enumerate(SIMPLER if data.size < LARGE else ()):
        if not change.keys() & params.model_fields_set:
            other = attempt(best.params.model_copy(update=change), 0.8 + turn / 10, 0.1)
            best = min(best, other, key=lambda tried: tried.error)
    return best


def _higher_ranks(data: Dataset) -> list[int]:
    """Two on small data, where unused factors cost accuracy. Large data can afford one fit.

    More than the usual rank pays only with many ratings of few ids.
    """
    if data.size < LARGE:
        usual = solver.bearable_rank(data.size)
        return sorted({min(MIDDLE_RANK, usual), usual})
    has_many = any(needs_compact_form(len(counts)) for counts in data.counts.values())
    return [solver.USUAL_RANK if has_many else HIGH_RANK]


def _while_enough(steps: Iterator[Step], held_out: Sample) -> Iterator[Step]:
    for count, step in enumerate(steps, 1):
        if count == PROBE_SWEEPS:
            gain, error = _weakest_gain(step, held_out)
            if gain > max(3 * error, NEGLIGIBLE):
                raise _TooFewFactorsError
        yield step


def _weakest_gain(step: Step, held_out: Sample) -> tuple[float, float]:
    """The share of the squared error that the weakest factors remove, and its standard error.

    They are the last singular directions of the predicted matrix, (users' factors)(items')ᵀ.
    """
    assert step.factors
    users, items = (it.astype(np.float64) for it in step.factors(held_out.users, held_out.items))
    root = np.linalg.cholesky(users.T @ users + 1e-9 * np.eye(users.shape[1]))
    weakest = np.linalg.eigh(root.T @ (items.T @ items) @ root)[1][:, :WEAKEST]
    added = np.vecdot(users @ np.linalg.solve(root.T, weakest), items @ (root @ weakest))
    errors = held_out.values - step.means(held_out.users, held_out.items)
    gains = ((errors + added) ** 2 - errors**2) / (np.mean(errors**2) + 1e-12)
    return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))
