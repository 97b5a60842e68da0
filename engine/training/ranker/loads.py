"""Finds the rows that were dated as a program loaded them, and not as they happened.

A file with no times is dated at its import. Taken at its word, it would be all of the latest
history. What gives it away is a burst of rows that is far denser than any other in the log.
"""

import numpy as np

from foldin.engine.types import Floats, Ints

# A burst is a run of rows, by any users, that each come within this many seconds of the last.
BURST_SECONDS = 0.1
# A smaller one would hardly sway the held-out history.
FEWEST_ROWS, LEAST_SHARE = 100, 0.005
# A load is this many times as large as nine in ten of the log's bursts. So a site that dates its
# rows by the day, or sends them in nightly batches, has none.
EXCESS = 20
# A burst with more than this share of its rows on one item is a crowd, and makes a real trend.
CROWD_SHARE = 0.5


def find_loads(times: Floats, items: Ints) -> Floats:
    """(loads, 2): each one's first and last time, from a sample of the rows in time order."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > BURST_SECONDS)
    if not len(starts):
        return np.zeros((0, 2))
    sizes = np.diff(starts, append=len(times))
    n_times = np.add.reduceat((np.diff(times, prepend=-np.inf) > 0).astype(np.int64), starts)
    is_large = sizes >= max(FEWEST_ROWS, LEAST_SHARE * len(times))
    found, spans = is_large & (_are_unusual(sizes) | _are_unusual(n_times)), []
    for start, size in zip(starts[found].tolist(), sizes[found].tolist(), strict=True):
        if np.bincount(items[start : start + size]).max() <= CROWD_SHARE * size:
            first, last = times[start], times[start + size - 1]
            # The load's outermost rows may not be in the sample.
            margin = min(10 * (last - first) / size, BURST_SECONDS / 2)
            spans.append((first - margin, last + margin))
    return np.array(spans).reshape(-1, 2)


def _are_unusual(counts: Ints) -> np.ndarray:
    return np.asarray(counts >= EXCESS * np.quantile(counts, 0.9, method="lower"))
