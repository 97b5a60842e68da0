"""Ranks a catalogue without scoring all of it.

A list is ranked in tiers. The first is the best of the signals' candidates, and depends on the
person alone. Each later tier is the best of what is left. No tier depends on how much of the list
is asked for, so pages never overlap, and a list is full whenever enough items pass its filters.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foldin.engine.ranking.arrays.tables import union
from foldin.engine.ranking.scoring.evidence import Evidence
from foldin.engine.ranking.scoring.mixer import Mixer
from foldin.engine.ranking.state.histories import Pairs
from foldin.engine.types import Floats, Ints, Mask

# Up to this many wanted items, times the breadth of the tier, are simply all scored.
FEW_ITEMS = 1000
# Pairs are scored this many at a time, so that a whole large catalogue takes bounded memory.
MOST_PAIRS = 4096
# Each tier takes this many times as many candidates as the one before.
WIDENING = 4

# What to add to the logits of some positions, if anything.
Offsets = Callable[[Ints], Floats] | None


class Tier(NamedTuple):
    """Best first. Ties go to the lower position."""

    positions: Ints
    logits: Floats


def tiers(
    mixer: Mixer,
    evidence: Callable[[], Evidence],
    *,
    eligible: Mask,
    wanted: Mask,
    offsets: Offsets = None,
    first: Tier | None = None,
) -> Iterator[Tier]:
    """The wanted items. `first` is from `first_tiers`, and often spares gathering the evidence."""
    n_wanted, breadth = int(np.count_nonzero(wanted)), 1
    is_searched = n_wanted > FEW_ITEMS
    if first is None and is_searched:
        (first,) = first_tiers(
            mixer, evidence(), eligible=eligible[None], wanted=wanted[None], offsets=[offsets]
        )
    if first is not None:
        kept = wanted[first.positions]
        if (is_whole := np.count_nonzero(kept) == n_wanted) or is_searched:
            yield Tier(first.positions[kept], first.logits[kept])
            if is_whole:
                return
            wanted, breadth = _without(wanted, first.positions), WIDENING
    yield from wider_tiers(mixer, evidence(), wanted, breadth, offsets)


def wider_tiers(
    mixer: Mixer, evidence: Evidence, left: Mask, breadth: int, offsets: Offsets = None
) -> Iterator[Tier]:
    """Tiers that are each sought among the items that are left."""
    while n_left := int(np.count_nonzero(left)):
        few = n_left <= breadth * FEW_ITEMS
        if few or not len((pairs := evidence.candidates(left[None], breadth)).flat):
            pairs = Pairs.where(left[None])
        yield (tier := _best(pairs.items, _logits(mixer, evidence, pairs), offsets, n_left))
        left, breadth = _without(left, tier.positions), WIDENING * breadth


def first_tiers(
    mixer: Mixer, evidence: Evidence, *, eligible: Mask, wanted: Mask, offsets: Sequence[Offsets]
) -> list[Tier]:
    """Each history's. The masks are (histories, items)."""
    pairs, pool_sizes = first_candidates(evidence, eligible=eligible, wanted=wanted)
    logits, runs = _logits(mixer, evidence, pairs), evidence.histories.runs(pairs.owners)
    return [
        _best(pairs.items[own], logits[own], own_offsets, size)
        for own, own_offsets, size in zip(runs, offsets, pool_sizes, strict=True)
    ]


def first_candidates(
    evidence: Evidence, *, eligible: Mask, wanted: Mask
) -> tuple[Pairs, list[int]]:
    """What the first tiers score, in serving and in training, and from how many items each chose.

    That is all of a history's wanted items if they are few, and else the best eligible ones.
    """
    few = np.array([np.count_nonzero(own) <= FEW_ITEMS for own in wanted])
    pools = np.array([wanted[at] if is_few else eligible[at] for at, is_few in enumerate(few)])
    pairs = Pairs.where(pools) if few.all() else evidence.candidates(pools)
    if few.any() and not few.all():
        flat = union(pairs.flat, np.flatnonzero(pools & few[:, None]))
        pairs = Pairs.of(flat, pools.shape[1])
    return pairs, [int(np.count_nonzero(own)) for own in pools]


def _best(positions: Ints, logits: Floats, offsets: Offsets, n_searched: int) -> Tier:
    logits = logits + offsets(positions) if offsets else logits
    order = np.argsort(-logits, kind="stable")
    # An item outside the candidates may well beat their worse half, but seldom the better.
    if len(order) < n_searched:
        order = order[: (len(order) + 1) // 2]
    return Tier(positions[order], logits[order])


def _without(mask: Mask, positions: Ints) -> Mask:
    mask = mask.copy()
    mask[positions] = False
    return mask


def _logits(mixer: Mixer, evidence: Evidence, pairs: Pairs) -> Floats:
    starts = range(0, max(len(pairs.flat), 1), MOST_PAIRS)
    return np.concatenate(
        [mixer.logits(evidence, pairs.take(slice(at, at + MOST_PAIRS))) for at in starts]
    )
