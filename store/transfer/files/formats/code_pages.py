"""Tells which Windows code page a text is in. No file declares it, so this is always reported."""

import re
from typing import IO

from foldin.store.transfer.files.errors import FileError, shown

_CANDIDATES = [
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "gb18030", "cp949", "cp950"),
]
_PIECE = 2**20
_SAMPLE_WORDS = 5_000  # bounds the time that detection takes
_FEWEST_BYTES = 4  # fewer non-ASCII bytes read plausibly in any code page
# charset_normalizer scores a reading's "chaos" from 0 to 1. Scores this close are a tie.
_CLOSE_CHAOS = 0.08
# Double-byte code pages use these signs as second bytes.
_WORD = re.compile(rb"[@-~\x80-\xff]+")
# What a word in another code page looks like when it is read as Western.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|^[À-ÿ]{2}$|[a-z][À-Þ]|[†‡ƒ‰ˆ˜¤¦¨¬¸\ufffd]"  # other scripts
    r"|[£¥¹³¼¾¯Ÿ][a-zà-ÿ]|[a-zà-ÿ][£¥¹³¼¾¿¯Ÿ]"  # Polish
    r"|ø.*[áíý]|[áíý].*ø|ì[a-z]"  # Czech
    r"|^[^áéíóú]*[þðýÞÝ][^áéíóú]*$"  # Turkish
)
_MIXED_SCRIPTS = re.compile(r"[a-z][\u0370-\u06ff]|[\u0370-\u06ff][a-z]")


def find_code_page(file: IO[bytes], line: int, skip_bad: bool, warnings: list[str]) -> str:
    """The code page, or UTF-8 if the bytes are strays. `line` is the first that is not UTF-8."""
    words = _accented_words(file)
    utf8 = [text for word in words if "\ufffd" not in (text := word.decode(errors="replace"))]
    if len(utf8) >= len(words) / 3:
        return "utf-8"
    odd = sum(bool(_NOT_WESTERN.search(word.decode("cp1252", "replace"))) for word in words)
    names = ["cp1252"] if odd <= len(words) / 5 else _likely(b" ".join(words))
    examples = {
        name: shown(max(words[:5], key=len).decode(name, "replace").strip("|"))
        for name in [*(names or ["cp1250", "cp1251"]), "cp1252"]
    }
    if len(names) != 1 and skip_bad and len(words) < _FEWEST_BYTES:
        return "utf-8"
    if len(names) != 1:
        readings = ", ".join(f"{name} reads {example}" for name, example in examples.items())
        raise FileError(
            f"The text at line {line} is not UTF-8, and its encoding is unclear: {readings}. "
            "Give --encoding, or save the file as UTF-8."
        )
    warnings.append(
        f"The text was read as {names[0]}, as in {examples[names[0]]}. If that is wrong, give "
        "--encoding."
    )
    if utf8 and names == ["cp1252"]:
        warnings.append(f"Some words, such as {shown(utf8[0])}, are UTF-8, and so were garbled.")
    return names[0]


def _accented_words(file: IO[bytes]) -> list[bytes]:
    file.seek(0)
    words: dict[bytes, None] = {}
    while len(words) < _SAMPLE_WORDS and (piece := file.read(_PIECE) + file.readline(_PIECE)):
        if not piece.isascii():
            words.update((word[:400], None) for word in _WORD.findall(piece) if not word.isascii())
    return list(words)[:_SAMPLE_WORDS]


def _likely(sample: bytes) -> list[str]:
    """The code page in which the sample reads best, and any that tie with it."""
    from charset_normalizer import from_bytes

    if sum(byte > 127 for byte in sample) < _FEWEST_BYTES:
        return []
    found = from_bytes(sample, cp_isolation=_CANDIDATES)
    sound = [match for match in found if not _MIXED_SCRIPTS.search(str(match))]
    least = min((match.chaos for match in sound), default=0)
    return [match.encoding for match in sound if match.chaos <= least + _CLOSE_CHAOS]
