"""Asks the held-out cases of a site that knows only the early history, and keeps the examples."""

from collections.abc import Collection
from typing import NamedTuple

from foldin.engine.data.sampling import uniform
from foldin.engine.numerics.list_kernels import COMPILER
from foldin.engine.numerics.threads import mapped
from foldin.engine.progress import Progress
from foldin.engine.ranking.lists.tiers import FEW_ITEMS
from foldin.engine.ranking.state.site import Site
from foldin.engine.training.ranker.cases import Cases
from foldin.engine.training.ranker.examples import Batch, Examples, batches, examples
from foldin.engine.training.ranker.sampling import sampled

# Half of the cases are asked first. The rest are not needed if so many had an answer among their
# candidates.
ENOUGH_ANSWERED = 4000
# About this many cases judge the ranker, and at most half of them all. They keep every candidate,
# so where a whole catalogue is scored they are fewer, to hold at most about so many pairs.
JUDGED, JUDGED_PAIRS = 2400, 1_000_000


class Replayed(NamedTuple):
    # The answered cases with a sample of their candidates, and the judged ones with all.
    fitted: list[Examples]
    judged: list[Examples]


def replay(
    site: Site,
    cases: Cases,
    features: Collection[str],
    *,
    ordered: bool,
    seed: int,
    progress: Progress,
) -> Replayed:
    COMPILER.compile_all()
    most = min(JUDGED, JUDGED_PAIRS / site.n_items) if site.n_items <= FEW_ITEMS else JUDGED
    share, found = min(most / len(cases), 0.5), Replayed([], [])

    def ask(batch: Batch) -> tuple[int, Examples, Examples]:
        whole = examples(batch, features, ordered)
        # Whole users are kept from the first fit, since one user's cases resemble each other.
        is_judged = whole.real & (uniform(whole.users, seed + 2) < share)
        sample = sampled(whole.take(whole.answered), seed + batch.start)
        return batch.start + len(batch.cases), sample, whole.take(is_judged)

    for turn in (0, 1):
        if sum(len(it.users) for it in found.fitted) >= ENOUGH_ANSWERED:
            break
        half = cases.take(slice(turn, None, 2))
        for done, sample, judged in mapped(ask, batches(site, half)):
            found.fitted.extend([sample] if len(sample.users) else [])
            found.judged.append(judged)
            progress((turn + done / len(half)) / 2)
    return found
