"""Variational EM with one φ for all of a row's ratings and one for a column's.

This is section 4 of both the BCC and the RBC paper, and section 3.1 of LDCC's. A model supplies
the sufficient statistics of its ratings and the M-step. γ = α + count × φ is never stored.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, softmax, xlogy

from foldin.engine.data.dataset import Dataset
from foldin.engine.data.shards import Shard, Stacked
from foldin.engine.models.clustering import dirichlet
from foldin.engine.models.clustering.shared_step import settle
from foldin.engine.types import SIDES, Floats, Ints, Side

Statistics = Callable[..., Iterator[Floats]]


class Posterior(NamedTuple):
    # φ, (ids, clusters), and the Dirichlet prior.
    shares: dict[Side, Floats]
    alpha: dict[Side, Floats]
    # (t, k₁, k₂): each statistic, summed against φ₁ and φ₂.
    sums: Floats


@dataclass(frozen=True)
class SharedEm:
    data: Dataset
    # `statistics(shard, *arguments)` gives each statistic of the shard's ratings.
    statistics: Statistics
    arguments: tuple[Any, ...] = ()

    def start(self, shares: dict[Side, Floats], alpha: float) -> Posterior:
        """The posterior with these memberships, and a symmetric prior."""
        (by_item,) = self.data.shards.reduce(
            _first_sums, Stacked(shares["user"]), self.statistics, *self.arguments
        )
        alphas = {side: np.full(shares[side].shape[1], alpha) for side in SIDES}
        return Posterior(shares, alphas, by_item.mT @ shares["item"])

    def e_step(
        self, last: Posterior, natural: Floats, temperature: float | None = None
    ) -> Posterior:
        """The users, then the items: annealed, or with no temperature by the papers' updates."""
        shares, alpha, _ = last
        known = Stacked(shares["user"]), shares["item"], natural, alpha["user"], temperature
        users, by_item = self.data.shards.reduce(_sweep, *known, self.statistics, *self.arguments)
        evidence, counts = np.einsum("tvi,tij->vj", by_item, natural), self.data.counts["item"]
        items = _update(shares["item"], evidence, counts, alpha["item"], temperature)
        return Posterior({"user": users.array, "item": items}, alpha, by_item.mT @ items)

    def gamma(self, posterior: Posterior, side: Side) -> Floats:
        return posterior.alpha[side] + self.data.counts[side][:, None] * posterior.shares[side]

    def learn_alpha(self, posterior: Posterior, largest: float) -> Posterior:
        alpha = {
            side: dirichlet.newton_alpha(
                posterior.alpha[side], dirichlet.expected_logs(self.gamma(posterior, side)), largest
            )
            for side in SIDES
        }
        return posterior._replace(alpha=alpha)

    def bound(self, posterior: Posterior, natural: Floats) -> float:
        """The papers' table 1. With γ at its best, the terms in Ψ cancel."""
        bound = float(np.vdot(posterior.sums, natural))
        for side in SIDES:
            alpha, shares = posterior.alpha[side], posterior.shares[side]
            gamma = self.gamma(posterior, side)
            bound += gammaln(gamma).sum() - gammaln(gamma.sum(axis=1)).sum()
            bound += len(gamma) * (gammaln(alpha.sum()) - gammaln(alpha).sum())
            bound -= self.data.counts[side] @ xlogy(shares, shares).sum(axis=1)
        return bound


def _first_sums(
    shard: Shard, users: Floats, statistics: Statistics, *arguments: Any
) -> tuple[Floats]:
    return (_by_item(_matrices(shard, statistics(shard, *arguments)), users),)


def _sweep(
    shard: Shard,
    users: Floats,
    items: Floats,
    natural: Floats,
    alpha: Floats,
    temperature: float | None,
    statistics: Statistics,
    *arguments: Any,
) -> tuple[Stacked, Floats]:
    """The users' new φ (users, k₁), and the statistics summed against it (t, items, k₁)."""
    matrices, evidence = _matrices(shard, statistics(shard, *arguments)), np.zeros(users.shape)
    for matrix, coefficients in zip(matrices, natural, strict=True):
        evidence += matrix @ (items @ coefficients.T)
    users = _update(users, evidence, np.diff(shard.by_user.starts), alpha, temperature)
    return Stacked(users), _by_item(matrices, users)


def _update(
    shares: Floats, evidence: Floats, counts: Ints, alpha: Floats, temperature: float | None
) -> Floats:
    """New φ from `evidence` (ids, clusters), each id's expected log-likelihood per cluster."""
    if temperature is None:
        return settle(shares, evidence, counts, alpha)
    # BCC's annealing raises φ to the power 1/t at each update. Since exp Ψ(γ) is about count × φ,
    # this is its fixed point for t = 1 + temperature / count. Iterating to it would take hundreds
    # of updates.
    annealed: Floats = softmax(evidence / temperature, axis=1)
    return annealed


def _by_item(matrices: Sequence[sparse.csr_array], users: Floats) -> Floats:
    """(t, items, k₁): each statistic, summed over an item's users against their φ."""
    return np.array([matrix.T @ users for matrix in matrices])


def _matrices(shard: Shard, statistics: Iterator[Floats]) -> list[sparse.csr_array]:
    """Each statistic as a sparse (users, items) matrix."""
    matrices = []
    for statistic in statistics:
        # A categorical statistic is zero for most ratings.
        kept = np.flatnonzero(statistic != 0)
        entries = statistic[kept], shard.items[kept], np.searchsorted(kept, shard.by_user.starts)
        matrices.append(sparse.csr_array(entries, (shard.n_users, shard.n_items), np.float64))
    return matrices
