"""Compares two variants of an experiment, by an interval that holds however often it is read.

Given the two variants' total of some measure, the part that falls to `a` is nearly binomial, once
the total is counted in units of the measure's dispersion (its variance ÷ its mean). The interval is
the beta-binomial confidence sequence for that share: all shares that a mixture of alternatives has
not beaten by 1 / α. By Ville's inequality it ever leaves out the true one with a chance of at most
α. See Robbins (1970), and Lindon and Malek (2022), who also test the variants' sizes this way.

It works from histograms of the visitors' values, which can be kept as running totals.
"""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaln, log_expit, logsumexp

Variant = Literal["a", "b"]
VARIANTS: tuple[Variant, Variant] = "a", "b"
Measure = Literal["clicks", "conversions", "revenue"]
MEASURES: tuple[Measure, ...] = "clicks", "conversions", "revenue"

# The chance of ever seeing a difference that is not there; and of a false alarm about the sizes.
ALPHA, SIZES_ALPHA = 0.05, 0.001
# The alternatives: deviations of the log of the ratio, and their weights. Most true lifts are
# within a fifth, and the wide one lets a gross difference show early.
DEVIATIONS, WEIGHTS = np.array([0.2, 1.5]), np.array([0.8, 0.2])
# A visitor counts for at most about this many times the median of those who have any. So a few
# wholesale customers cannot decide a test, and an ordinary crowd is counted in full.
CAP_OVER_MEDIAN = 10
# Bins are stored, so these must not change. The lowest bin has the values that are not above 0.
BINS_PER_DOUBLING, LOWEST_BIN = 4, -200


class Bin(NamedTuple):
    number: int
    visitors: int
    # The sums of their values, and of the squares of those.
    total: float
    squares: float


class Lift(NamedTuple):
    """a ÷ b − 1, per visitor."""

    estimate: float
    low: float
    high: float


def bin_of(value: float) -> int:
    if value <= 0:
        return LOWEST_BIN
    return max(math.floor(BINS_PER_DOUBLING * math.log2(value)), LOWEST_BIN + 1)


class Comparison(NamedTuple):
    # Each variant's visitors, and its capped total in units of the dispersion.
    sizes: tuple[int, int]
    counts: tuple[float, float]

    @classmethod
    def of(cls, a: Iterable[Bin], b: Iterable[Bin]) -> "Comparison":
        tables = [np.array(list(bins), float).reshape(-1, len(Bin._fields)) for bins in (a, b)]
        sizes = [round(table[:, 1].sum()) for table in tables]
        tables = [table[(table[:, 0] > LOWEST_BIN) & (table[:, 1] > 0)] for table in tables]
        if not (len(both := np.vstack(tables)) and all(sizes)):
            return cls((sizes[0], sizes[1]), (0.0, 0.0))
        both = both[np.argsort(both[:, 0])]
        median = both[both[:, 1].cumsum().searchsorted(both[:, 1].sum() / 2), 0]
        capped_from = median + math.ceil(BINS_PER_DOUBLING * math.log2(CAP_OVER_MEDIAN))
        (total_a, squares_a), (total_b, squares_b) = (_capped(it, capped_from) for it in tables)
        size = sum(sizes)
        mean, mean_square = (total_a + total_b) / size, (squares_a + squares_b) / size
        # The last term keeps it above 0 where every visitor has the same value.
        dispersion = (mean_square - mean**2 + mean_square / size) / mean
        return cls((sizes[0], sizes[1]), (total_a / dispersion, total_b / dispersion))

    @property
    def winner(self) -> Variant | None:
        if not sum(self.counts) or self._excess(self._even) <= 0:
            return None
        return "a" if self.counts[0] / self.sizes[0] > self.counts[1] / self.sizes[1] else "b"

    @property
    def lift(self) -> Lift | None:
        """None while b has none."""
        of_a, of_b = self.counts
        if not of_b:
            return None
        likeliest = math.log(max(of_a / of_b, 1e-30))
        ends = self._end(likeliest, -1), self._end(likeliest, +1)
        return Lift(*(math.expm1(odds - self._even) for odds in (likeliest, *ends)))

    def growth_to_find(self, lift: float) -> float:
        """By what factor the test must grow for a true lift of this size to be likely to show."""
        share = 1 / (1 + math.exp(-self._even) / (1 + lift))
        count = 1.0
        while _log_evidence(count * share, count * (1 - share), self._even, self._even) < -math.log(
            ALPHA
        ):
            count *= 1.05
        return count / sum(self.counts)

    @property
    def _even(self) -> float:
        """The log odds of a's share, if the variants are equally good."""
        return math.log(self.sizes[0] / self.sizes[1])

    def _excess(self, log_odds: float) -> float:
        """Above 0 for a share that is ruled out."""
        return _log_evidence(*self.counts, log_odds, self._even) + math.log(ALPHA)

    def _end(self, inside: float, direction: int) -> float:
        from scipy.optimize import brentq  # slow to import, and seldom needed

        # The bound keeps the ratio finite.
        outside = inside + direction * 300
        return brentq(self._excess, inside, outside) if self._excess(outside) > 0 else outside


def sizes_fit(sizes: tuple[int, int], share_of_b: float) -> bool:
    """Whether chance could have split the visitors so."""
    log_odds = math.log((1 - share_of_b) / share_of_b)
    return _log_evidence(*sizes, log_odds, log_odds) < -math.log(SIZES_ALPHA)


def _capped(table: np.ndarray, capped_from: float) -> tuple[float, float]:
    """The sum of the values and of their squares, with each at most the start of that bin."""
    cap, over = 2 ** (capped_from / BINS_PER_DOUBLING), table[:, 0] >= capped_from
    total, squares = table[~over, 2:].sum(axis=0) + table[over, 1].sum() * np.array([cap, cap**2])
    return float(total), float(squares)


def _log_evidence(of_a: float, of_b: float, log_odds: float, centre: float) -> float:
    """log of the mixture's likelihood over that of one share. The mixture lies about `centre`."""
    # The log odds of Beta(p, q) have a variance of about 1 / p + 1 / q.
    p, q = (1 + math.exp(centre)) / DEVIATIONS**2, (1 + math.exp(-centre)) / DEVIATIONS**2
    mixed = logsumexp(betaln(p + of_a, q + of_b) - betaln(p, q), b=WEIGHTS)
    return float(mixed - of_a * log_expit(log_odds) - of_b * log_expit(-log_odds))
