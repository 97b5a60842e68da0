"""Cuts a large file into chunks that each touch few of the database's pages.

In the order of time, nearly every row lands on a page of its own, and each commit rewrites the
pages that it touched. The cost then grows with the square of the file's size.
"""

from collections.abc import Iterable, Iterator, Sized

import numpy as np

from foldin.store.sql.revisions import MOST_RECORDED
from foldin.store.transfer.files.kinds.spool import Records, in_line_order

# A file larger than this is cut by item as well as by user, and a chunk then touches only a part
# of the index on items.
_ROWS_PER_DIVISION = 3_000_000


def is_large(file: Sized) -> bool:
    """A smaller one is stored in its own order, which the activity feed then keeps."""
    return len(file) > MOST_RECORDED


def by_user(partitions: Iterable[Records], total: int, size: int) -> Iterator[Records]:
    """Chunks of at most `size` of the `total` rows. Each is in the file's order."""
    divisions = total // _ROWS_PER_DIVISION + 1
    for partition in partitions:
        for run in _parts(partition, "user", size * divisions):
            yield from map(in_line_order, _parts(run, "item", size))


def _parts(records: Records, side: str, most: int) -> list[Records]:
    if len(records) <= most:
        return [records]
    ordered = records.take(np.argsort(records[side]))
    return np.array_split(ordered, -(-len(records) // most))
