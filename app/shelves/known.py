"""The shelves as an API process holds them: the built-in ones and the stored ones, checked once."""

import asyncio
from collections.abc import Mapping
from typing import Any, NamedTuple

from foldin.app.schemas.shelves import BUILT_IN, ShelfOptions
from foldin.engine.evaluation.experiments import Variant
from foldin.store.records.lookup import Lookup
from foldin.store.shelves.definitions import Experiment, Options, StoredShelves, read_shelves
from foldin.store.sql.database import Database

_SHOWN_DEFAULTS = ShelfOptions().model_dump(include={"n", "rank", "repeats"})


class Shelf(NamedTuple):
    name: str
    # As `whole_options` gives them.
    options: Options
    variants: Mapping[Variant, ShelfOptions]
    experiment: Experiment | None

    @classmethod
    def of(cls, name: str, options: Options, experiment: Experiment | None) -> "Shelf":
        own = {key: value for key, value in options.items() if key != "experiment"}
        variants: dict[Variant, ShelfOptions] = {"a": ShelfOptions(**own)}
        if experiment:
            changed = {key: it for key, it in options["experiment"].items() if key != "share"}
            variants["b"] = ShelfOptions(**own | changed)
        return cls(name, options, variants, experiment)


def whole_options(name: str, given: Options) -> dict[str, Any]:
    """With what a built-in shelf of this name has, where nothing else is given."""
    return (
        _SHOWN_DEFAULTS | BUILT_IN.get(name, {}) | {k: v for k, v in given.items() if v is not None}
    )


class KnownShelves:
    def __init__(self, database: Database) -> None:
        self._database, self._reading = database, asyncio.Lock()
        # The revision that they were read at.
        self.revision = 0
        self.by_name = _by_name(StoredShelves(0, {}, {}))

    async def current(self, lookup: Lookup) -> dict[str, Shelf]:
        await self.catch_up((await lookup.find()).head.shelves_revision)
        return self.by_name

    async def catch_up(self, revision: int) -> None:
        """`revision` is that of a request's `Head`."""
        async with self._reading:
            if revision != self.revision:
                self.revision, self.by_name = await asyncio.to_thread(self._read)

    def _read(self) -> tuple[int, dict[str, Shelf]]:
        stored = read_shelves(self._database)
        return stored.revision, _by_name(stored)


def _by_name(stored: StoredShelves) -> dict[str, Shelf]:
    """The built-in ones first."""
    options = {name: whole_options(name, {}) for name in BUILT_IN} | dict(
        sorted(stored.options.items())
    )
    return {
        name: Shelf.of(name, own, stored.experiments.get(name)) for name, own in options.items()
    }
