"""A model's co-clusters, behind one interface whether they were found in ratings or in picks."""

from __future__ import annotations

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.scale import Scale
from foldin.engine.models.interface import CoClustering, Member
from foldin.engine.prediction.encoder import StateEncoder
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.types import Floats, Ints, Mask, Side


class Clustering(StateEncoder):
    """Gives states by `trained` and `fold_in`, and reads `memberships` from them.

    Rows are those of its own `ids`, which need not be the rating model's.
    """

    # False: it folds in from ratings, and a block's mean is a rating. True: it folds in from the
    # counterparts of all events and ratings, ignoring the values, and a block's mean is a lift.
    reads_picks = False

    def __init__(
        self,
        key: str,
        member: Member[CoClustering],
        ids: dict[Side, Vocabulary],
        counts: dict[Side, Ints],
        cold_start: dict[Side, Mask],
        scale: Scale,
    ) -> None:
        super().__init__(key, [member], cold_start, scale)
        self.member = member
        self.ids = ids
        # Each id's number of ratings, or of distinct counterparts.
        self.counts = counts

    @staticmethod
    def of_ratings(model: RatingModel) -> Clustering | None:
        """The clusters of the first member that has any."""
        for name, member in model.members.items():
            if isinstance(member.model, CoClustering):
                found = Member(member.model, member.tables)
                return Clustering(
                    name, found, model.ids, model.counts, model.cold_start, model.units
                )
        return None

    def memberships(self, side: Side, states: Floats) -> Floats:
        """Each state's shares in the clusters of its side: (..., clusters), summing to 1."""
        return self.member.model.memberships(side, states[..., :-1])

    def trained_memberships(self, side: Side, rows: Ints) -> Floats:
        return self.memberships(side, self.trained(side, rows))

    def blocks(self) -> tuple[Floats, Floats]:
        """Each co-cluster's mean and deviation, both (user clusters, item clusters)."""
        means, deviations = self.member.model.blocks()
        return self.scale.restore(means), deviations * self.scale.spread
