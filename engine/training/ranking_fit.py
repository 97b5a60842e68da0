"""Trains what top-N lists need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id
from foldin.engine.data.shards import Shards
from foldin.engine.models.als.solver import fit_als
from foldin.engine.progress import Progress
from foldin.engine.training.trained import TrainedModel


@dataclass(frozen=True)
class RankingData:
    """All that a ranking may learn from. The fields are described in `train`."""

    ratings: Dataset | None
    log: Shards | None
    type_names: Sequence[str]
    catalogue: Mapping[Id, ItemFeatures]
    goal: Sequence[str]


def with_ranking(
    model: TrainedModel, data: RankingData, seed: int, progress: Progress
) -> TrainedModel:
    """Adds implicit ALS, which reads the ratings alone."""
    if model.ratings is None or data.ratings is None:
        return model
    return replace(model, ratings=replace(model.ratings, als=fit_als(data.ratings, seed, progress)))
