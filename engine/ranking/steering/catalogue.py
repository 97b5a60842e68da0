"""What lists need of each item's record, in arrays: its names to show, and its values to filter by.

It is a log-structured merge tree (O'Neil et al., 1996). A change adds a segment, which overrules
the earlier ones for its items. Segments of like size are merged, so there are only a few, and a
change costs, on average, in proportion to its own size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import orjson

from foldin.engine.data.items import Attribute
from foldin.engine.ranking.steering.attributes import AttributeIndex, ValueRows
from foldin.engine.types import Floats, Ints, Mask

# Each segment is at least this many times as large as the next. A filter reads every segment, so
# fewer of them are worth more merging.
GROWTH = 32
# Finds some positions in one segment's index.
Search = Callable[[AttributeIndex], Ints]


class Label(NamedTuple):
    """What a reply shows of an item."""

    id: str
    title: str | None
    categories: Sequence[str]


class Records(NamedTuple):
    """Some items, on their way into a segment."""

    positions: Ints
    # Each one's `Label` as JSON, end to end, and the lengths of those.
    labels: bytes
    lengths: Ints
    entries: ValueRows

    @classmethod
    def of(
        cls,
        positions: Ints,
        ids: Sequence[str],
        titles: Sequence[str | None],
        categories: Sequence[Sequence[str]],
        attributes: Sequence[Mapping[str, Attribute]],
    ) -> Records:
        labels, ends = bytearray(), [0]
        for label in zip(ids, titles, categories, strict=True):
            labels += orjson.dumps(label)
            ends.append(len(labels))
        entries = ValueRows.of(positions.astype(np.int32), categories, attributes)
        return cls(positions, bytes(labels), np.diff(ends), entries)

    @classmethod
    def blank(cls, positions: Ints) -> Records:
        """What takes the place of deleted items."""
        return cls(positions, b"", np.zeros_like(positions), ValueRows.of(positions[:0], (), ()))


@dataclass(frozen=True)
class Segment:
    # (items,), ascending, and the (items, 2) start and stop of each one's label.
    positions: Ints
    spans: Ints
    labels: bytes
    index: AttributeIndex

    @classmethod
    def of(cls, parts: Sequence[Records]) -> Segment:
        positions = np.concatenate([part.positions for part in parts], dtype=np.int64)
        lengths = np.concatenate([part.lengths for part in parts])
        order, stops = np.argsort(positions, kind="stable"), lengths.cumsum()
        spans = np.column_stack([stops - lengths, stops])[order]
        index = AttributeIndex.of(ValueRows.joined([part.entries for part in parts]))
        return cls(positions[order], spans, b"".join(part.labels for part in parts), index)

    def find(self, positions: Ints) -> tuple[Mask, Ints]:
        """Which of these positions it has, and in which rows."""
        rows = self.positions.searchsorted(positions)
        return self.positions.take(rows, mode="clip") == positions, rows

    def records(self, without: Ints) -> Records:
        # An empty label starts where the next one does, so the stops break ties.
        order = np.lexsort(self.spans.T[::-1])
        positions, lengths = self.positions[order], np.diff(self.spans[order])[:, 0]
        kept, entries = ~np.isin(positions, without), self.index.entries()
        labels = np.frombuffer(self.labels, np.uint8)[kept.repeat(lengths)].tobytes()
        entries = entries.where(~np.isin(entries.positions, without))
        return Records(positions[kept], labels, lengths[kept], entries)


@dataclass(frozen=True)
class Catalogue:
    # The oldest and largest first.
    segments: tuple[Segment, ...] = ()

    def with_records(self, parts: Iterable[Records]) -> Catalogue:
        """With these items added or replaced. No position may come twice."""
        segments, parts = list(self.segments), [part for part in parts if len(part.positions)]
        if not parts:
            return self
        positions = np.concatenate([part.positions for part in parts])
        while segments and len(segments[-1].positions) < GROWTH * len(positions):
            parts.append(segments.pop().records(without=positions))
            positions = np.append(positions, parts[-1].positions)
        return Catalogue((*segments, Segment.of(parts)))

    def labels(self, positions: Ints) -> list[Label | None]:
        """None for an item that was deleted."""
        texts = [b"null"] * len(positions)
        for segment in self.segments:
            found, rows = segment.find(positions)
            spans = segment.spans[rows[found]].tolist()
            for place, (start, stop) in zip(found.nonzero()[0].tolist(), spans, strict=True):
                texts[place] = segment.labels[start:stop] or b"null"
        return [own and Label._make(own) for own in orjson.loads(b"[%b]" % b",".join(texts))]

    def mask(self, n_items: int, searches: Sequence[Search]) -> Mask:
        """(items,): those that any of the searches finds."""
        mask = np.zeros(n_items, bool)
        for segment in self.segments:
            if segment is not self.segments[0]:
                mask[segment.positions] = False
            for search in searches:
                mask[search(segment.index).astype(np.intp)] = True
        return mask

    def has(self, search: Search) -> bool:
        """Whether the search finds any item."""
        for number, segment in enumerate(self.segments):
            found, later = search(segment.index), self.segments[number + 1 :]
            # The first few nearly always settle it.
            for some in (found[:8], found):
                for other in later:
                    some = some[~other.find(some)[0]]
                if len(some):
                    return True
        return False

    def values_at(self, field: int, positions: Ints) -> tuple[Ints, Floats]:
        """As `AttributeIndex.values_at`."""
        places, values = np.zeros(0, np.int64), np.zeros(0)
        for segment in self.segments:
            standing = ~segment.find(positions[places])[0]
            own_places, own_values = segment.index.values_at(field, positions)
            places = np.append(places[standing], own_places)
            values = np.append(values[standing], own_values)
        return places, values
