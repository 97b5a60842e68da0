"""A file that stands for the whole catalogue."""

import pytest

from foldin.store.jobs.status import read_training_status
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import read_item
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.options import ItemOptions
from foldin.store.transfer.imports.loading import import_items
from foldin.store.transfer.imports.syncing import Sync
from tests.store.transfer.samples import stream
from tests.store.transfer.stored import everything


def sync(database, names, price=5, force=False):
    content = "id,title,price\n" + "".join(f"{name},The {name},{price}\n" for name in names)
    options = ItemOptions(attribute_columns="all")
    return import_items(database, stream(content), options, sync=Sync(force))


def hidden(database):
    return "".join(sorted(row.id for row in everything(database)["items"] if row.hidden))


def test_what_the_file_lacks_is_hidden_until_it_returns(database):
    sync(database, "abcd")
    assert (sync(database, "abc").lacking, hidden(database)) == (1, "d")
    assert (sync(database, "abcd").changed, hidden(database)) == (1, "")


def test_no_sync_shows_what_the_owner_hid(database):
    sync(database, "abcd")
    put_items(database, [ItemEdit("a", hidden=True)])
    sync(database, "bc")
    put_items(database, [ItemEdit("d", hidden=True)])
    sync(database, "abcd")
    assert hidden(database) == "ad"


def test_hiding_over_half_takes_force(database):
    sync(database, "abcde")
    before = everything(database)
    with pytest.raises(FileError, match=r"lacks 3 of the 5 .* --force"):
        sync(database, "ab", price=6)
    assert everything(database) == before
    sync(database, "ab", force=True)
    assert hidden(database) == "cde"


def test_the_same_file_writes_nothing(database):
    sync(database, "abc")
    before = everything(database)
    assert sync(database, "abc").changed == 0
    assert everything(database) == before


def test_prices_follow_the_file_and_call_for_no_training(database):
    sync(database, "ab")
    put_items(database, [ItemEdit("a", patch={"pick": True})])
    untrained = read_training_status(database).untrained
    assert sync(database, "ab", price=7).changed == 2
    assert read_item(database, "a").attributes == {"price": 7, "pick": True}
    sync(database, "ab", price="")
    assert read_item(database, "a").attributes == {"pick": True}
    assert read_training_status(database).untrained == untrained
