"""Items as tf-idf vectors of their words, categories and attributes."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from foldin.engine.data.items import Attribute, ItemFeatures
from foldin.engine.data.words import description_words, words
from foldin.engine.types import Floats, Ints

# The most frequent terms get a column each. The rest share columns by hash, so that two items
# which arrive after training can still match on a word that training never saw.
MOST_TERMS, SHARED_COLUMNS = 20_000, 2**15
# A description says less per word than a title.
DESCRIPTION_WEIGHT = 0.5


@dataclass(frozen=True)
class Terms:
    # (terms,): the ascending hashes of the terms that have their own column, and their idf.
    hashes: Ints
    idf: Floats
    # The idf of every other term.
    rare_idf: float = 1.0

    @classmethod
    def fit(cls, items: Sequence[ItemFeatures]) -> tuple[Terms, sparse.csr_array]:
        """The vocabulary of a catalogue, and the catalogue's `vectors`."""
        found = _hashed(items)
        hashes, counts = np.unique(found[1], return_counts=True)
        kept = np.sort(np.argsort(-counts, kind="stable")[: min(MOST_TERMS, (counts > 1).sum())])
        described = np.count_nonzero(np.diff(found[2])) + 1
        idf = np.log(described / counts[kept]).astype(np.float32)
        terms = cls(hashes[kept], idf, max(math.log(described / 2), 1.0))
        return terms, terms._vectors(*found)

    def vectors(self, items: Sequence[ItemFeatures]) -> sparse.csr_array:
        """(items, columns). A row has length 1, or is empty."""
        return self._vectors(*_hashed(items))

    def _vectors(self, weights: Floats, hashes: Ints, starts: Ints) -> sparse.csr_array:
        at, own = self.hashes.searchsorted(hashes), len(self.hashes)
        known = np.append(self.hashes, -1)[at] == hashes
        columns = np.where(known, at, own + hashes % SHARED_COLUMNS).astype(np.int32)
        weights = weights * np.where(known, np.append(self.idf, 0)[at], self.rare_idf)
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        weights /= np.sqrt(np.bincount(owners, weights**2))[owners] + 1e-12
        entries = weights.astype(np.float32), columns, starts.astype(np.int32)
        return sparse.csr_array(entries, (len(starts) - 1, own + SHARED_COLUMNS))


def _hashed(items: Sequence[ItemFeatures]) -> tuple[Floats, Ints, Ints]:
    """Every item's weights and hashes end to end, and where each item starts."""
    weights, hashes, starts = [np.zeros(0)], [np.zeros(0, np.int64)], [0]
    for item in items:
        if terms := _terms(item):
            encoded = (term.encode(errors="replace") for term in terms)
            hashes.append(np.fromiter(map(zlib.crc32, encoded), np.int64))
            weights.append(np.fromiter(terms.values(), np.float64))
        starts.append(starts[-1] + len(terms))
    return np.concatenate(weights), np.concatenate(hashes), np.array(starts)


def _terms(item: ItemFeatures) -> dict[str, float]:
    described = description_words(item.description)
    strong = chain(
        words(item.title),
        (f"category {name}" for name in item.categories),
        *(_attribute_terms(name, value) for name, value in sorted(item.attributes.items())),
    )
    return dict.fromkeys(described, DESCRIPTION_WEIGHT) | dict.fromkeys(strong, 1.0)


def _attribute_terms(name: str, value: Attribute) -> Iterator[str]:
    if isinstance(value, str | bool):
        yield f"{name} = {value}"
    elif isinstance(value, int | float):
        # Bands that double in width, so that like prices match.
        yield f"{name} ~ {value < 0} {math.frexp(value)[1] if value else None}"
    else:
        yield from (f"{name} = {entry}" for entry in value)
