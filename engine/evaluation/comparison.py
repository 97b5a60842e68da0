"""Trains several models on the same splits, and averages their scores."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from foldin.engine.data.items import ItemFeatures
from foldin.engine.data.ratings import Id, Ratings
from foldin.engine.errors import EngineError
from foldin.engine.evaluation import scoring
from foldin.engine.evaluation.forward import forward_scores
from foldin.engine.evaluation.splits import GIVEN, NewcomerSplit, Split
from foldin.engine.library.fitting import train_in_memory
from foldin.engine.progress import Progress, Report
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.training.train import train
from foldin.engine.training.trained import TrainedModel

WARM_UP_RATINGS = 40


@dataclass(frozen=True)
class Comparison:
    # Each model's name and parameters.
    models: Mapping[str, Mapping[str, object]]
    scale: tuple[float, float] | None = None
    ranking: bool = True
    # How many splits there are in all, so that progress can be told.
    rounds: int = 1
    progress: Report | None = None
    catalogue: Mapping[Id, ItemFeatures] | None = None

    def run(
        self, splits: Iterable[Split], newcomers: Sequence[NewcomerSplit] = ()
    ) -> list[dict[str, Any]]:
        """One result per model, fit for JSON."""
        scores = [self._score(split, number) for number, split in enumerate(splits)]
        results: list[dict[str, Any]] = [
            {"model": name, **_averaged([split[name] for split in scores]), "splits": len(scores)}
            for name in self.models
        ]
        for number, split in enumerate(newcomers, len(scores)):
            for result in results:
                model = self._train(result["model"], split.training, number)
                result.setdefault("newcomers", {})[split.side] = [
                    {"given": given, **scoring.newcomer_scores(model, split, given)}
                    for given in GIVEN
                ]
        return results

    def _score(self, split: Split, number: int) -> dict[str, scoring.Scores]:
        scores, ranker = {}, None
        for name in self.models:
            if not number:
                self._warm_up(name, split.training)
            model = self._train(name, split.training, number)
            scores[name] = scoring.rating_scores(model, split.test)
            if split.is_forward:
                forward = forward_scores(model, split)
                scores[name] |= {f"live_{key}": score for key, score in forward.items()}
            if self.ranking:
                # It is fitted once for all the models, and is no part of their time.
                ranker = ranker or self._ranker(model.report.params["seed"], split)
                scores[name] |= scoring.list_scores(replace(model, ranker=ranker), split.test)
            scores[name]["fit_seconds"] = model.report.fit_seconds
        return scores

    def _train(self, name: str, ratings: Ratings, number: int) -> TrainedModel:
        share = 1 / (self.rounds * len(self.models))
        start = (number * len(self.models) + list(self.models).index(name)) * share

        def report(done: float, stage: str) -> None:
            Progress(self.progress, start, share, stage)(done)

        params = self.models[name]
        return train(
            ratings,
            name,
            params,
            catalogue=self.catalogue,
            scale=self.scale,
            ranking=False,
            progress=report,
        )

    def _warm_up(self, name: str, ratings: Ratings) -> None:
        """Compile or load the kernels off the clock. The real fit reports any refusal."""
        few = ratings.take(np.arange(min(len(ratings), WARM_UP_RATINGS)))
        with suppress(EngineError):
            train(few, name, self.models[name], ranking=False)

    def _ranker(self, seed: int, split: Split) -> Ranker:
        """It does not depend on the rating model, so the cheapest one carries it."""
        # A ranker that is given times learns what comes next, which a random split does not ask.
        ratings = split.training if split.is_forward else replace(split.training, times=None)
        params = {"seed": seed}
        model = train_in_memory(ratings, None, self.catalogue, "baseline", params, scale=self.scale)
        return model.ranker


def _averaged(splits: Sequence[scoring.Scores]) -> scoring.Scores:
    keys = dict.fromkeys(key for scores in splits for key in scores)
    return {key: fmean(scores[key] for scores in splits if key in scores) for key in keys}
