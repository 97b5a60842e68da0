"""Numba's cache of compiled code on disk, made safe to lose.

Numba does not sync its files, so a power cut can leave them empty or with holes. It then raises on
every load, or runs the damaged code. Here a file that cannot be trusted is compiled again.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The files have names of their own, since Numba's reader would not understand them.
        name = f"{self._impl.filename_base}.checked"
        stamp = self._impl.locator.get_source_stamp(), _digest_of_sources()
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        # On a full or read-only disk the kernel still runs.
        with suppress(OSError):
            super().save_overload(signature, compiled)


@cache
def _digest_of_sources() -> str:
    """A kernel holds the code and constants of other files, and Numba looks at its own alone."""
    digest = sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Damaged bytes can make `pickle` raise anything, hence the wide nets."""

    def save(self, key: object, code: object) -> None:
        # With the key, since processes that compile at once can give two entries one file name.
        entry = dumps((key, code))
        super().save(key, (sha256(entry).digest(), entry))

    def load(self, key: object) -> object:
        with suppress(Exception):
            digest, entry = super().load(key)
            if digest == sha256(entry).digest():
                saved_key, code = pickle.loads(entry)
                return code if saved_key == key else None
        return None

    def _load_index(self) -> object:
        with suppress(Exception):
            return super()._load_index()
        return {}
