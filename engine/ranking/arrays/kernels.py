"""The loops over sparse rows and scores. NumPy would need many small calls and copies for each.

A sparse table is `indptr`, `indices` and `data`, as in SciPy. Owner h has the part of an array from
`bounds[h]` up to `bounds[h + 1]`, and the key of its column c is h × n_columns + c.
"""

import numpy as np

from foldin.engine.numerics.list_kernels import (
    Bools,
    Float32s,
    Float32Table,
    Int32s,
    Int64s,
    list_kernel,
)

# Below this, a score says nothing for an item.
LEAST_SCORE = 1e-6


@list_kernel
def gather_rows(
    indptr: Int32s, indices: Int32s, data: Float32s, rows: Int64s
) -> tuple[Int32s, Int32s, Float32s]:
    """A table of these rows. One past the table's end is empty."""
    last, ends = len(indptr) - 1, np.zeros(len(rows) + 1, np.int32)
    for at, row in enumerate(rows):
        ends[at + 1] = ends[at] + indptr[min(row + 1, last)] - indptr[min(row, last)]
    columns, values = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.float32)
    for at, row in enumerate(rows):
        shift = indptr[min(row, last)] - ends[at]
        for place in range(ends[at], ends[at + 1]):
            columns[place], values[place] = indices[place + shift], data[place + shift]
    return ends, columns, values


@list_kernel
def sum_rows(
    indptr: Int32s,
    indices: Int32s,
    data: Float32s,
    rows: Int64s,
    bounds: Int64s,
    weights: Float32Table,
    n_columns: int,
) -> tuple[Int64s, Float32Table]:
    """Each owner's sums of its `rows` under (n, rows) weights: ascending keys, and (n, keys) sums.

    It is Gustavson's sparse product (1978). The first pass finds the columns, and the second adds.
    """
    n_owners, is_used, most = len(bounds) - 1, np.zeros(len(rows), np.bool_), 0
    for at, row in enumerate(rows):
        for query in range(len(weights)):
            is_used[at] |= row < len(indptr) - 1 and weights[query, at] != 0
        if is_used[at]:
            most += int(indptr[row + 1] - indptr[row])

    keys, size = np.empty(min(most, n_owners * n_columns) + 8, np.int64), 0
    key_bounds = np.zeros(n_owners + 1, np.int64)
    # The flags are searched eight at a time, since most are clear in a large catalogue.
    words = np.zeros(n_columns // 8 + 1, np.uint64)
    flags = words.view(np.uint8)
    for owner in range(n_owners):
        for at in range(bounds[owner], bounds[owner + 1]):
            if is_used[at]:
                for column in indices[indptr[rows[at]] : indptr[rows[at] + 1]]:
                    flags[np.uint32(column)] = 1
        for word in range(len(words)):
            if words[word]:
                for column in range(8 * word, 8 * word + 8):
                    keys[size] = owner * n_columns + column
                    size += 1 if flags[column] else 0
                words[word] = 0
        key_bounds[owner + 1] = size

    sums, places = np.zeros((len(weights), size), np.float32), np.empty(n_columns, np.uint32)
    for owner in range(n_owners):
        for place in range(key_bounds[owner], key_bounds[owner + 1]):
            places[keys[place] - owner * n_columns] = place
        for query in range(len(weights)):
            own = sums[query]
            for at in range(bounds[owner], bounds[owner + 1]):
                weight = weights[query, at]
                if is_used[at] and weight != 0:
                    start, stop = indptr[rows[at]], indptr[rows[at] + 1]
                    for column, value in zip(indices[start:stop], data[start:stop]):  # noqa: B905
                        own[places[np.uint32(column)]] += weight * value
    return keys[:size], sums


@list_kernel
def multiply_rows(
    indptr: Int32s,
    indices: Int32s,
    data: Float32s,
    bounds: Int64s,
    keys: Int64s,
    vectors: Float32Table,
    n_columns: int,
) -> Float32Table:
    """(n, rows): each row's dot products with its owner's sparse vectors, as from `sum_rows`."""
    products = np.zeros((len(vectors), len(indptr) - 1), np.float32)
    # Each column's place among the keys, counted from 1. An earlier owner's are at most `first`.
    places, stop = np.zeros(n_columns, np.int32), 0
    for owner in range(len(bounds) - 1):
        first = stop
        while stop < len(keys) and keys[stop] < (owner + 1) * n_columns:
            places[keys[stop] - owner * n_columns] = stop + 1
            stop += 1
        for row in range(bounds[owner], bounds[owner + 1]):
            for entry in range(indptr[row], indptr[row + 1]):
                place = places[indices[entry]]
                if place > first:
                    for query in range(len(vectors)):
                        products[query, row] += data[entry] * vectors[query, place - 1]
    return products


@list_kernel
def best_of_each(scores: Float32Table, counts: Int64s, bounds: Int64s, are_open: Bools) -> Int64s:
    """The places of each owner's `counts[r]` best open scores, for each row r. They may repeat.

    Scores that tie with the first one left out are left out too. So the result does not depend on
    the order in which the catalogue is laid out.
    """
    most = 0
    for count in counts:
        most += min(int(count) * (len(bounds) - 1), len(are_open))
    chosen, n_chosen = np.empty(most, np.int64), 0
    for query, count in enumerate(counts):
        for owner in range(len(bounds) - 1 if count else 0):
            start, stop = bounds[owner], bounds[owner + 1]
            own, own_open = scores[query, start:stop], are_open[start:stop]
            # A heap of the best so far, the worst on top. A sentinel gives the last a sibling.
            size, floor = min(count, len(own)) + 1, np.float32(LEAST_SCORE)
            heap, places = np.full(size + 1, floor), np.zeros(size, np.int64)
            heap[size] = np.inf
            for place, score in enumerate(own):
                if score > floor and own_open[place]:
                    parent, child = 0, 1
                    while child < size:
                        child += 1 if heap[child + 1] < heap[child] else 0
                        if heap[child] >= score:
                            break
                        heap[parent], places[parent] = heap[child], places[child]
                        parent, child = child, 2 * child + 1
                    heap[parent], places[parent] = score, start + place
                    floor = heap[0]
            for at in range(size):
                if heap[at] > floor:
                    chosen[n_chosen] = places[at]
                    n_chosen += 1
    return chosen[:n_chosen]
