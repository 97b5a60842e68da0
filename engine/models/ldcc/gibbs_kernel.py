"""The state of LDCC's Markov chain, and the compiled sweep that moves it."""

import numpy as np

from foldin.engine.models.ldcc.counts import Counts, Entries
from foldin.engine.numerics.simd import (
    LANES,
    aligned_zeros,
    fused,
    kernel,
    load,
    pad,
    padded,
    splat,
    store,
)
from foldin.engine.types import Floats, Ints


class Chain:
    """`clusters` are each rating's (i, j), and `counts` start at zero. Both change in place."""

    def __init__(
        self,
        entries: Entries,
        clusters: tuple[Ints, Ints],
        counts: Counts,
        alpha: float,
        beta: float,
    ) -> None:
        self.entries, self.clusters, self.counts = entries, clusters, counts
        self._priors = float(alpha), float(beta)
        np.add.at(counts.users, (entries.users, clusters[0]), 1)
        np.add.at(counts.items, (entries.items, clusters[1]), 1)
        np.add.at(counts.values, (entries.codes, *clusters), 1)
        np.add.at(counts.blocks, clusters, 1)
        self._theta = pad((counts.values + beta) / (counts.blocks + beta * len(counts.values)))
        self._work = aligned_zeros(2, padded(max(counts.blocks.shape)))

    def sweep(self, rng: np.random.Generator) -> None:
        uniforms = rng.random((len(self.entries.codes), 2), dtype=np.float32)
        tables = self._theta, self._work
        _sweep(self.entries, self.clusters, self.counts, self._priors, tables, uniforms)


@kernel
def _sweep(
    entries: Entries,
    clusters: tuple[Ints, Ints],
    counts: Counts,
    priors: tuple[float, float],
    tables: tuple[Floats, Floats],
    uniforms: Floats,
) -> None:
    """Draws j with i summed out, and then i given j, which together is a draw from (13)."""
    (alpha, beta), (theta, work), (rows, columns) = priors, tables, clusters
    users, items, values, blocks = counts
    (levels, k1, k2), width = values.shape, theta.shape[2]
    for n in range(len(uniforms)):
        user, item, code = entries.users[n], entries.items[n], entries.codes[n]
        i, j = int(rows[n]), int(columns[n])
        # The rating leaves its clusters, and then enters the ones that are drawn.
        for change in (-1.0, 1.0):
            users[user, i] += change
            items[item, j] += change
            values[code, i, j] += change
            blocks[i, j] += change
            scale = 1 / (blocks[i, j] + levels * beta)
            for x in range(levels):
                theta[x, i, j] = (values[x, i, j] + beta) * scale
            if change > 0:
                break
            for i in range(k1):
                work[1, i] = users[user, i] + alpha
            for lane in range(0, k2, LANES):
                mass = splat(0)
                for i in range(k1):
                    block = load(theta, (code * k1 + i) * width + lane)
                    mass = fused(splat(work[1, i]), block, mass)
                store(work, lane, mass)
            total = np.float32(0)
            for j in range(k2):
                total += work[0, j] * np.float32(items[item, j] + alpha)
                work[0, j] = total
            j = 0
            for edge in range(k2 - 1):
                j += work[0, edge] <= uniforms[n, 0] * total
            total = np.float32(0)
            for i in range(k1):
                total += work[1, i] * theta[code, i, j]
                work[1, i] = total
            i = 0
            for edge in range(k1 - 1):
                i += work[1, edge] <= uniforms[n, 1] * total
        rows[n], columns[n] = i, j
