"""Large model versions as files on this machine, which its processes map and so share."""

import hashlib
import logging
import mmap
import os
import shutil
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from foldin.engine.errors import ModelFileError

# Sharing a smaller model would save next to nothing.
SMALLEST_BYTES = 32 * 2**20
# The one that serves, and the one that is about to. Deleting a file leaves its mappings whole.
KEPT_FILES = 2
# A copy must not take the room that the database needs, for the next version among other things.
SPARE_COPIES = 2
# An unfinished file that has not grown for this long was left by a process that died.
ABANDONED_SECONDS = 600
# Named by their checksums. Any other file in the folder is somebody else's.
_COPIES = "[0-9a-f]" * 64 + ".foldin"

log = logging.getLogger(__name__)


def mapped_copy(
    folder: Path | None, checksum: str, size: int, chunks: Callable[[], Iterable[bytes]]
) -> mmap.mmap | None:
    """The version's checked bytes. They come from `chunks` if this machine has no sound copy.

    None if the version is small, or the folder cannot hold it.
    """
    if folder is None:
        return None
    path = folder / f"{checksum}.foldin"
    try:
        if size < SMALLEST_BYTES:
            # Copies from when the models were larger may hold users who have been deleted.
            _delete_old(folder, kept=0)
            return None
        if not _is_sound(path, checksum):
            _make_room(folder, size)
            _write(path, checksum, chunks())
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        log.warning("The model cannot be shared between processes through %s: %s", folder, error)
        return None


def _is_sound(path: Path, checksum: str) -> bool:
    """A damaged file is deleted."""
    with suppress(FileNotFoundError):
        with path.open("rb") as file:
            sound = hashlib.file_digest(file, "sha256").hexdigest() == checksum
        if sound:
            return True
        path.unlink()
    return False


def _make_room(folder: Path, size: int) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _delete_old(folder, KEPT_FILES - 1)
    if shutil.disk_usage(folder).free < (1 + SPARE_COPIES) * size:
        raise OSError("its disk is too full")


def _delete_old(folder: Path, kept: int) -> None:
    # Another process may be doing the same.
    with suppress(FileNotFoundError):
        for old in sorted(folder.glob(_COPIES), key=os.path.getmtime, reverse=True)[kept:]:
            old.unlink()
        for unfinished in folder.glob("tmp*.unfinished"):
            if unfinished.stat().st_mtime < time.time() - ABANDONED_SECONDS:
                unfinished.unlink()


def _write(path: Path, checksum: str, chunks: Iterable[bytes]) -> None:
    digest = hashlib.sha256()
    with NamedTemporaryFile(dir=path.parent, suffix=".unfinished") as file:
        for chunk in chunks:
            digest.update(chunk)
            file.write(chunk)
        if digest.hexdigest() != checksum:
            raise ModelFileError("this model is damaged: the checksum is wrong")
        file.flush()
        # Of processes that fetch it at once the first wins, so that all map the same file.
        with suppress(FileExistsError):
            path.hardlink_to(file.name)
