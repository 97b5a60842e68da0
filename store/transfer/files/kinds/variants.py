"""A shop's export gives a product's fields once, and its variants rows of their own."""

from collections.abc import Iterator
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from foldin.store.transfer.files.formats import steps
from foldin.store.transfer.files.formats.grid import Block, Row, is_empty
from foldin.store.transfer.files.formats.steps import LeavingOut, are_among
from foldin.store.transfer.files.formats.table import Step, Table

# The column that a product's rows share; and one in which a variant names its product.
HANDLE, _PARENT = "(?:url|product)?handle", "parent(?:id|sku|productid)?"
SKU = "(?:variant)?sku"
# What a variant has of its own, so that an empty cell says nothing of the product's.
_OF_A_VARIANT = (
    "id|(?:variant|option\\d|attribute\\d).*|.*(?:sku|barcode|gtin|mpn|ean|upc)"
    "|.*(?:price|cost|weight|grams|inventory|stock|qty|quantity).*"
)


def with_product_fields(table: Table, item: int | None) -> Table:
    """Variants take their product's cells where they have none. `item` is their id's column."""
    own = {item, *table.named(_OF_A_VARIANT)}
    inherited = [at for at in range(table.width) if at not in own]
    if table.grid.records:
        return table
    if handles := table.named(HANDLE):
        return table.with_step(steps.continuing(handles[0], inherited))
    parents, ids = table.named(_PARENT), table.named("id|sku")
    if parents and table.named("sku"):
        inherited = [at for at in inherited if at not in parents]
        return table.with_step(_from_parents(table, parents[0], ids, inherited))
    return table


def without_nameless(table: Table, item: int) -> Table:
    """Such a row has one more picture of its product, or a variant that no order could name."""
    if item in table.named(HANDLE) or not (table.named(HANDLE) or table.grid.along):
        return table
    why = f"for having no {table.label(item)[:60]!r}"
    return table.with_step(LeavingOut(lambda block: is_empty(block.column(item)), why))


def _from_parents(table: Table, parent: int, ids: list[int], inherited: list[int]) -> Step:
    """A parent is named by one of its `ids`, perhaps as `id:7`. Its row may be anywhere."""

    def names_in(block: Block) -> pa.Array:
        return pc.replace_substring_regex(block.column(parent), "^id:", "")

    @cache
    def parents() -> tuple[pa.Array, Block]:
        """The names that are used, and the row of each."""
        used = {name for block in table.blocks() for name in names_in(block).unique().to_pylist()}
        wanted, rows = list(used - {""}), dict[str, list[str]]()
        for block in table.blocks():
            for at in ids:
                some = block.where(are_among(block.column(at), wanted))
                rows |= zip(some.column(at).to_pylist(), some.cells.to_pylist(), strict=True)
        return pa.array(list(rows), pa.string()), Block.of([Row(0, it) for it in rows.values()])

    def step(blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            if not is_empty(block.column(parent)).all():
                names, rows = parents()
                places, cells = pc.index_in(names_in(block), names), {}
                for at in inherited:
                    own, theirs = block.column(at), rows.column(at).take(places).fill_null("")
                    cells[at] = pc.if_else(is_empty(own), theirs, own)
                block = block.with_columns(cells)
            yield block

    return step
