"""What LDCC's two collapsed solvers share: the counts, where they start, and what they estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from foldin.engine.data.dataset import Dataset
from foldin.engine.models.bcc.families import Categorical
from foldin.engine.models.bcc.family_choice import categorical
from foldin.engine.models.bcc.solver import finished
from foldin.engine.models.bcc.start import BlockStart
from foldin.engine.models.params import LdccCvbParams, LdccGibbsParams
from foldin.engine.models.steps import Fit
from foldin.engine.types import SIDES, Floats, Ints, Side


class Entries(NamedTuple):
    """Each rating's user, its item, and the index of its value."""

    users: Ints
    items: Ints
    codes: Ints


class Counts(NamedTuple):
    """n_ui, n_vj, n_ijx as (x, k₁, k₂), and n_ij."""

    users: Floats
    items: Floats
    values: Floats
    blocks: Floats


@dataclass(frozen=True)
class Collapsed:
    data: Dataset
    params: LdccCvbParams | LdccGibbsParams
    family: Categorical
    entries: Entries

    @classmethod
    def of(cls, data: Dataset, params: LdccCvbParams | LdccGibbsParams, model: str) -> "Collapsed":
        family, shard = categorical(data, model), data.shards.local(model)
        codes = family.codes(shard.values).astype(np.int32)
        return cls(data, params, family, Entries(shard.users, shard.items, codes))

    def first_shares(self) -> dict[Side, Floats]:
        # Each rating has clusters of its own here, which pays best from a blurred start.
        return BlockStart(self.data, self.params.clusters, self.params.seed).draw(softness=1.0)

    def no_counts(self) -> Counts:
        k1, k2 = self.params.user_clusters, self.params.item_clusters
        users, items = (len(self.data.counts[side]) for side in SIDES)
        shapes = (users, k1), (items, k2), (len(self.family.values), k1, k2), (k1, k2)
        return Counts._make(map(np.zeros, shapes))

    def fit(self, counts: Counts) -> Fit:
        """The paper's (15) to (17), from expected or averaged counts."""
        natural = self.family.maximise(counts.values + self.params.beta)
        gammas = counts.users + self.params.alpha, counts.items + self.params.alpha
        users, items = (gamma / gamma.sum(axis=1, keepdims=True) for gamma in gammas)
        shares: dict[Side, Floats] = {"user": users, "item": items}
        return finished(self.data, "categorical", self.family, natural, shares)
