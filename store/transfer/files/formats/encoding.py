"""Finds a text file's encoding, and says so when that took a guess."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from foldin.store.transfer.files.errors import FileError, shown
from foldin.store.transfer.files.formats.code_pages import find_code_page
from foldin.store.transfer.files.formats.grid import UNDECODED
from foldin.store.transfer.files.formats.unpacking import peek
from foldin.store.transfer.files.options import FileOptions

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PIECE = 2**20

codecs.register_error("foldin.mark", lambda error: (UNDECODED, getattr(error, "end", 0)))


def find_encoding(file: IO[bytes], options: FileOptions, warnings: list[str]) -> str:
    if options.encoding:
        return _checked(options.encoding)
    start = peek(file, 4096)
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return marked
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(high_bytes) / 2 < high_bytes.count(0) > 0.9 * start.count(0):
            return name
    if start.count(0) > len(start) / 4:
        raise FileError("The file is binary, and not in a format that can be imported.")
    line = _first_line_not_utf8(file)
    return find_code_page(file, line, options.skip_bad, warnings) if line else "utf-8"


@contextmanager
def decoded(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The text from its start, with line ends as they are. Other readers keep their place."""
    raw = io.BufferedReader(_Cursor(file), 2**16)
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with io.TextIOWrapper(raw, codec, "foldin.mark", newline="") as text:
            yield text
    except UnicodeError as error:
        # Other faults are marked, so this is a missing byte-order mark.
        raise FileError(
            f"The text at line 1 is not {encoding}. Give another --encoding."
        ) from error


class _Cursor(io.RawIOBase):
    """A reading position of its own in a shared file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._file.seek(self._position)
        piece = self._file.read(len(buffer))
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


def _checked(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name).close()
    except (LookupError, ValueError):
        raise FileError(f"--encoding {shown(name)} is unknown. Try utf-8 or cp1252.") from None
    return codecs.lookup(name).name


def _first_line_not_utf8(file: IO[bytes]) -> int | None:
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder("utf-8")(), 1
    try:
        while piece := file.read(_PIECE):
            decoder.decode(piece)
            line += piece.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + piece.count(b"\n", 0, getattr(error, "start", 0))
    return None
