"""The result of a training run, which is stored and served as one version."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foldin.engine.errors import ParameterError
from foldin.engine.models.interface import Foldable, Member
from foldin.engine.prediction.clustering import Clustering, PickClustering
from foldin.engine.prediction.predictor import Predictor
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.site import Site
from foldin.engine.training.report import TrainingReport

# The quality gate refuses a held-out error above this many times the baseline's. It is there to
# stop a broken fit, so it leaves room for a model that is merely a poor choice.
CLEARLY_WORSE = 1.1


@dataclass(frozen=True)
class TrainedModel:
    # The model that was asked for, such as `auto`.
    name: str
    # None if there were no ratings to train on.
    ratings: RatingModel | None
    report: TrainingReport
    # Without training, it folds everything in under its default weights.
    ranker: Ranker
    # Set where the ratings could not give useful clusters. Read it through `clustering`.
    pick_clusters: PickClustering | None = None

    @cached_property
    def clustering(self) -> Clustering | None:
        if self.pick_clusters or not self.ratings:
            return self.pick_clusters
        return Clustering.of_ratings(self.ratings)

    @cached_property
    def site(self) -> Site:
        """The catalogue as it was trained on."""
        return self.ranker.site(self.ratings)

    def require_ratings(self) -> RatingModel:
        if self.ratings is None:
            raise ParameterError(
                "this model was trained on events alone, so it predicts no ratings"
            )
        return self.ratings

    def require_clustering(self) -> Clustering:
        if self.clustering is None:
            raise ParameterError(f"this {self.name} model has no clusters")
        return self.clustering

    def predictor(self, member: str | None = None) -> Predictor:
        return self.require_ratings().predictor(member)

    def defect(self) -> str | None:
        """The quality gate: why this model must not serve, if there is a reason."""
        for name, member in self._members().items():
            if not member.is_finite():
                return f"the {name} model holds numbers that are not finite"
        terms = self.ratings.neighbourhood.values() if self.ratings else ()
        if not all(term.is_finite() for term in terms):
            return "the neighbourhood terms hold numbers that are not finite"
        if not self.ranker.is_finite():
            return "the ranking model holds numbers that are not finite"
        if (scores := self.report.held_out) and self.ratings:
            # An RMSE over few ratings is noisy, so the margin widens to two standard errors.
            margin = max(CLEARLY_WORSE, 1 + 2 / np.sqrt(scores.ratings))
            # Where the held-out ratings happen to be all alike, the baseline is perfect by luck.
            units = self.ratings.units
            fair = max(scores.baseline_rmse, units.least_std)
            if not scores.rmse <= margin * fair + 1e-3 * units.spread:
                return (
                    f"its held-out RMSE of {scores.rmse:.4g} is clearly worse than "
                    f"the baseline's {scores.baseline_rmse:.4g}"
                )
        return None

    def _members(self) -> dict[str, Member[Foldable]]:
        members: dict[str, Member[Foldable]] = {}
        if self.ratings:
            members |= self.ratings.members
        if self.pick_clusters:
            members["clustering"] = self.pick_clusters.member
        return members


def untrained(ratings: RatingModel | None) -> TrainedModel:
    """What answers before the first training, with `RatingModel.untrained` if there are ratings."""
    ranker = Ranker.untrained(Feedback.of(ratings.units if ratings else None))
    return TrainedModel("baseline", ratings, TrainingReport(), ranker)
