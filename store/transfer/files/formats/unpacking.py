"""Gets from what the user gave (a path, a pipe, an archive) to one plain, seekable file."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from foldin.store.transfer.files.errors import FileError, listed, shown
from foldin.store.transfer.files.limits import check_size

Source = Path | IO[bytes]

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    *(OSError, EOFError, ValueError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_MAX_LAYERS = 3  # allows a gzip in a zip, and stops an archive that holds itself


def unpack(
    source: Source, stack: ExitStack, member: str | None, usual_members: Sequence[str]
) -> tuple[IO[bytes], str | None]:
    """The innermost file, and its name if a zip archive held it. `stack` closes what is opened."""
    file, name = _seekable(source, stack), None
    packed = length(file)
    check_size(packed, packed)
    for _ in range(_MAX_LAYERS + 1):
        mark = peek(file, 8)
        opener = next((_STREAMS[key] for key in _STREAMS if mark.startswith(key)), None)
        try:
            if opener:
                inner = opener(file)
            elif mark.startswith(ZIP_MARKS) and not _is_document(archive := zipfile.ZipFile(file)):
                name = _choose(archive, member, usual_members)
                inner = _open_member(archive, name, packed)
            else:
                return file, name
        except _DAMAGE as error:
            raise _damaged(error) from error
        file = _copy(stack.enter_context(inner), stack, packed)
    raise FileError(f"The file is packed more than {_MAX_LAYERS} times over. Unpack it first.")


def peek(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def length(file: IO[bytes]) -> int:
    return file.seek(0, 2)


def _seekable(source: Source, stack: ExitStack) -> IO[bytes]:
    if isinstance(source, Path):
        try:
            source = stack.enter_context(source.open("rb"))
        except OSError as error:
            raise FileError(f"Cannot read {source}: {error.strerror}.") from error
    return source if source.seekable() else _copy(source, stack, None)


def _copy(stream: IO[bytes], stack: ExitStack, packed: int | None) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := _read(stream):
        check_size(copy.tell() + len(piece), packed)
        copy.write(piece)
    copy.flush()
    return copy


def _read(stream: IO[bytes]) -> bytes:
    try:
        return stream.read(2**20)
    except _DAMAGE as error:
        raise _damaged(error) from error


def _damaged(error: Exception) -> FileError:
    return FileError(f"The archive is damaged or cut short: {error}.")


def _is_document(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _open_member(archive: zipfile.ZipFile, name: str, packed: int) -> IO[bytes]:
    entry = archive.getinfo(name)
    if entry.flag_bits & 1:
        raise FileError("The archive is encrypted with a password. Unpack it first.")
    check_size(entry.file_size, packed)
    return archive.open(entry)


def _choose(archive: zipfile.ZipFile, member: str | None, usual: Sequence[str]) -> str:
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    names = [name for name in names if not _is_clutter(name)]
    if not names:
        raise FileError("The archive holds no data file.")
    if member:
        found = [name for name in names if f"/{name}".endswith(f"/{member}")]
    else:
        found = [name for name in names if any(map(PurePosixPath(name.lower()).match, usual))]
        found = found or names
    if len(found) != 1:
        lack = f"no single file {shown(member)}" if member else "several files"
        raise FileError(f"The archive holds {lack}. Give --member with one of {listed(names)}.")
    return found[0]


def _is_clutter(name: str) -> bool:
    leaf = PurePosixPath(name).name.lower()
    return name.startswith("__MACOSX/") or leaf.startswith((".", "readme", "license", "licence"))
