"""Keeps the rest of an import from bringing back what was deleted while it was being stored."""

from typing import NamedTuple

import sqlalchemy as sa

from foldin.store.sql.schema import import_chunks, import_exclusions


class Exclusion(NamedTuple):
    """None fits every row."""

    kind: str | None = None
    user_id: str | None = None
    item_id: str | None = None
    type: str | None = None


def exclude_from_imports(connection: sa.Connection, exclusion: Exclusion) -> None:
    """Under the write lock. With no import under way it stores nothing."""
    last = sa.select(import_chunks.c.id, *(sa.literal(it, sa.Text) for it in exclusion))
    last = last.order_by(import_chunks.c.id.desc()).limit(1)
    connection.execute(
        import_exclusions.insert().from_select(["last_chunk", *Exclusion._fields], last)
    )


def take_exclusions(connection: sa.Connection, chunk_id: int, kind: str) -> list[Exclusion]:
    """Those for a chunk that has left the journal. Any that no other chunk needs are dropped."""
    last = import_exclusions.c.last_chunk
    rows = connection.execute(
        sa.select(*import_exclusions.c[Exclusion._fields]).where(last >= chunk_id)
    )
    if found := list(map(Exclusion._make, rows)):
        connection.execute(
            import_exclusions.delete().where(~sa.exists().where(import_chunks.c.id <= last))
        )
    return [it for it in found if it.kind in (None, kind)]
