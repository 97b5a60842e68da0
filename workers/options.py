"""How a worker is set up."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

from pydantic import SecretStr

from foldin.engine.ranking.state.event_kinds import USUAL_IGNORED, USUAL_NEGATIVE
from foldin.store.records.values import Scale


@dataclass(frozen=True)
class WorkerOptions:
    """The settings of the same names. These defaults suit a caller that waits for the result."""

    scale: Scale | None = None
    goal: tuple[str, ...] = ()
    negative: tuple[str, ...] = USUAL_NEGATIVE
    ignored: tuple[str, ...] = USUAL_IGNORED
    event_days: float | None = None
    list_days: float = 90
    dask_scheduler: str | None = None
    auto_retrain: bool = False
    retrain_seconds: float = 0
    lease_seconds: float = 60
    training_niceness: int = 0
    feed_url: SecretStr | None = None
    feed_minutes: float = 60
    model_folder: Path | None = None

    @classmethod
    def of(cls, settings: object) -> Self:
        return cls(**{field.name: getattr(settings, field.name) for field in fields(cls)})
