"""The models by name. Solvers load only when training asks, so serving compiles nothing."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ValidationError

from foldin.engine.errors import ParameterError
from foldin.engine.models import params
from foldin.engine.models.params import SolverParams

if TYPE_CHECKING:
    from foldin.engine.data.dataset import Dataset
    from foldin.engine.models.interface import Model
    from foldin.engine.models.steps import Schedule, Step

# From this many ratings on, time matters more than the last digit of accuracy, so a solver's
# `LARGE_SCHEDULE` applies if it has one. The papers' literal forms take no such short cut.
LARGE = 500_000


@dataclass(frozen=True)
class Family:
    """One model: its parameters, the class that serves it, and the module that trains it."""

    params: type[SolverParams]
    # "module:Class" under engine.models.
    model_path: str
    # A module under engine.models, with a `SCHEDULE` and `solve(data, params, start)`, which
    # yields a `Step` per sweep. `start` is None unless the schedule has warm sweeps.
    solver_path: str

    @property
    def model(self) -> "type[Model]":
        module, name = self.model_path.split(":")
        model: type[Model] = getattr(_module(module), name)
        return model

    @property
    def solve(self) -> "Callable[..., Iterator[Step]]":
        solve: Callable[..., Iterator[Step]] = _module(self.solver_path).solve
        return solve

    def schedule(self, size: int, given: SolverParams) -> "Schedule":
        solver = _module(self.solver_path)
        large = getattr(solver, "LARGE_SCHEDULE", solver.SCHEDULE)
        schedule: Schedule = large if size >= LARGE and not given.is_literal else solver.SCHEDULE
        return schedule

    def check(self, data: "Dataset", settings: BaseModel) -> None:
        """Call the solver's `check`, if it has one, to refuse data before any time is spent."""
        if check := getattr(_module(self.solver_path), "check", None):
            check(data, settings)


FAMILIES = {
    "baseline": Family(params.BaselineParams, "baseline.model:Biases", "baseline.solver"),
    "rbc": Family(params.RbcParams, "rbc.model:ResidualCoClustering", "rbc.solver"),
    "rbc-shared": Family(
        params.RbcParams, "rbc.shared_model:SharedResidualCoClustering", "rbc.shared_solver"
    ),
    "bcc": Family(params.BccParams, "bcc.model:BlockMixture", "bcc.solver"),
    "ldcc-vb": Family(params.LdccVbParams, "bcc.model:BlockMixture", "ldcc.vb_solver"),
    "ldcc-cvb": Family(params.LdccCvbParams, "bcc.model:BlockMixture", "ldcc.cvb_solver"),
    "ldcc-gibbs": Family(params.LdccGibbsParams, "bcc.model:BlockMixture", "ldcc.gibbs_solver"),
    "eb": Family(params.EbParams, "eb.model:EmpiricalBayes", "eb.solver"),
    "fa": Family(params.FaParams, "fa.model:Factors", "fa.solver"),
}
AUTO_MEMBERS = ("baseline", "rbc", "eb", "fa")
MODEL_NAMES = ("auto", *FAMILIES)


def parse_params(model: str, given: Mapping[str, object] | None = None) -> params.Params:
    """Check a model's parameters. `auto` takes its members' nested, or as in `fa.rank`."""
    if model not in MODEL_NAMES:
        raise ParameterError(f"there is no model {model!r}; choose from {', '.join(MODEL_NAMES)}")
    kind = params.AutoParams if model == "auto" else FAMILIES[model].params
    try:
        return kind.model_validate(_nested(given or {}))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            known = ", ".join(kind.model_fields)
            raise ParameterError(f"{model} has no parameter {key!r}; it takes {known}") from None
        if not key:
            raise ParameterError(f"{model}: {first['ctx']['error']}") from None
        raise ParameterError(f"parameter {key!r} of {model}: {first['msg']}") from None


def _nested(given: Mapping[str, object]) -> dict[str, Any]:
    nested: dict[str, Any] = {key: value for key, value in given.items() if "." not in key}
    for key, value in given.items():
        member, dot, name = key.partition(".")
        if dot:
            others = nested.get(member, {})
            nested[member] = {**others, name: value} if isinstance(others, Mapping) else others
    return nested


def _module(name: str) -> Any:
    return import_module(f"foldin.engine.models.{name}")
