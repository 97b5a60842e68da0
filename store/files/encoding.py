"""Finds a text file's encoding, and says so when that took a guess."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from foldin.store.files.errors import FileError, shown
from foldin.store.files.unpacking import peek

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in range(1250, 1258)),
    *("cp874", "cp932", "gb18030", "cp949", "cp950"),
]
_PIECE = 2**20
_SAMPLE_WORDS = 5_000
# What other code pages look like when read as Western: runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[£¥¹³¼¾¿¯±ŒŸ][a-zà-ÿ]{2}(?<!¿..)(?<!Œ..)|[a-zà-ÿ][£¥¹³¼¾¿¯±ŒŸ]"
    r"|^[^\x00-\x7f]{2,3}$|[a-zà-ÿ][À-Þ]|\ufffd"
)


def find_encoding(file: IO[bytes], given: str | None, warnings: list[str]) -> str:
    if given:
        return _checked(given)
    start = peek(file, 4096)
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return marked
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(high_bytes) / 2 < high_bytes.count(0) > 0.9 * start.count(0):
            return name
    if start.count(0) > len(start) / 4:
        raise FileError("The file is binary, and not in a format that can be imported.")
    line = _first_undecodable_line(file, "utf-8")
    return _code_page(file, line, warnings) if line else "utf-8"


@contextmanager
def decoded(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    """The text from its start, with line ends as they are. Other readers keep their place."""
    raw = io.BufferedReader(_Cursor(file), 2**16)
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with io.TextIOWrapper(raw, codec, newline="") as text:
            yield text
    except UnicodeError as error:
        line = _first_undecodable_line(file, encoding)
        raise FileError(
            f"The text at line {line} is not valid {encoding}. Mend it, or give --encoding."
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


def _first_undecodable_line(file: IO[bytes], encoding: str) -> int | None:
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        while piece := file.read(_PIECE):
            decoder.decode(piece)
            line += piece.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + piece.count(b"\n", 0, getattr(error, "start", 0))
    return None


def _code_page(file: IO[bytes], line: int, warnings: list[str]) -> str:
    words = _accented_words(file)
    in_utf8 = sum("\ufffd" not in word.decode(errors="replace") for word in words)
    if in_utf8 >= len(words) / 3:
        raise FileError(
            f"The file mixes encodings: it has UTF-8 text, but line {line} is not UTF-8. "
            "Mend that line, or give --encoding."
        )
    odd = sum(bool(_NOT_WESTERN.search(word.decode("cp1252", "replace"))) for word in words)
    name = "cp1252" if odd <= len(words) / 10 else _detected(words)
    if not name:
        raise FileError(
            f"The text at line {line} is not UTF-8, and there is too little of it to tell its "
            "encoding. Give --encoding: cp1252 (Western), cp1250 (Central European), cp1251 "
            "(Cyrillic), cp932 (Japanese), gbk (Chinese) or another."
        )
    example = shown(words[0].decode(name, "replace").strip("|"))
    warnings.append(f"The text was read as {name}, as in {example}. If wrong, give --encoding.")
    return name


def _accented_words(file: IO[bytes]) -> list[bytes]:
    file.seek(0)
    words: dict[bytes, None] = {}
    while len(words) < _SAMPLE_WORDS and (piece := file.read(_PIECE) + file.readline(_PIECE)):
        if not piece.isascii():
            # Double-byte code pages use these signs as second bytes.
            runs = re.findall(rb"[@-~\x80-\xff]+", piece)
            words.update(dict.fromkeys(run[:400] for run in runs if not run.isascii()))
    return list(words)[:_SAMPLE_WORDS]


def _detected(words: list[bytes]) -> str | None:
    """The code page in which the words look like a language, if one stands out."""
    from charset_normalizer import from_bytes

    found = list(from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES))
    return found[0].encoding if found else None
