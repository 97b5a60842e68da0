"""Finds the items that a whole catalogue's file lacks, which a sync hides."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from foldin.store.records.item_edits import ItemEdit
from foldin.store.records.items import read_visible_ids
from foldin.store.sql.database import Database
from foldin.store.sql.limits import BACKGROUND
from foldin.store.transfer.files.errors import FileError, listed
from foldin.store.transfer.files.kinds.items import ItemsFile


class Sync(NamedTuple):
    # Whether to go on though the file lacks over half of the items.
    force: bool = False
    # The attributes that the file had last time. One that it has lost as a whole is removed.
    earlier_attributes: Collection[str] = ()


def lacking_items(database: Database, file: ItemsFile, force: bool) -> Iterator[ItemEdit]:
    """Once the file has been read. Ids that came in events alone are hidden too.

    A long history has many such ids, so they count towards the half only if there is no catalogue.
    """
    lacking, counts = {False: list[str](), True: list[str]()}, {False: 0, True: 0}
    with database.read(BACKGROUND) as connection:
        for name, is_catalogued in read_visible_ids(connection):
            counts[is_catalogued] += 1
            if name not in file.ids and name not in file.skipped_ids:
                lacking[is_catalogued].append(name)
    judged = counts[True] > 0
    if not force and 2 * len(lacking[judged]) > counts[judged]:
        raise FileError(
            f"The file lacks {len(lacking[judged]):,} of the {counts[judged]:,} listed items, such "
            f"as {listed(lacking[judged][:3])}. That is over half, so nothing was changed. If the "
            "file is whole and has the right ids, sync it once with --force."
        )
    file.report.lacking = len(lacking[False]) + len(lacking[True])
    yield from (ItemEdit(name, listing="lacking") for own in lacking.values() for name in own)
