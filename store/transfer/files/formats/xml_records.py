"""XML, such as a product feed in RSS or Atom: a record for each item, entry or the like.

Expat reads it a piece at a time. A file that declares an entity or refers to an outside document is
refused, so nothing is ever expanded or fetched.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NoReturn
from xml.parsers import expat

from foldin.store.transfer.files import limits
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.formats.encoding import decoded
from foldin.store.transfer.files.formats.grid import Grid, Records
from foldin.store.transfer.files.formats.records import record_grid
from foldin.store.transfer.files.formats.unpacking import length

_USUAL_RECORDS = {"item", "entry", "product", "offer", "order", "event", "record", "row"}
# An element with no text is its value in one of these attributes, as Atom's links are.
_VALUE_ATTRIBUTES = ("href", "term", "url")
_DEEPEST, _PIECE = 100, 2**16

Path = tuple[str, ...]


@dataclass
class _Element:
    # By name without the prefix, and then by the whole name.
    children: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)

    @property
    def value(self) -> Any:
        text = "".join(self.texts).strip()
        if not self.children:
            named = (self.attributes[it] for it in _VALUE_ATTRIBUTES if it in self.attributes)
            if (text := text or next(named, "")) or not self.attributes:
                return text
        return self.fields

    @property
    def fields(self) -> dict[str, Any]:
        """Of `title` and `g:title`, the one with the prefix counts."""
        fields: dict[str, Any] = dict(self.attributes)
        for name, by_whole_name in self.children.items():
            values = by_whole_name[max(by_whole_name, key=len)]
            fields[name] = values[0] if len(values) == 1 else values
        return fields


class _Reader:
    """Gives the elements at the path `wanted`. With none, it only counts the paths."""

    def __init__(self, wanted: Path | None) -> None:
        self.paths = Counter[Path]()
        self._wanted, self._path = wanted, list[str]()
        self._open: list[_Element] = []
        self._done: list[tuple[int, Any]] = []
        self._line = self._characters_read = self._last_boundary = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler, parser.EntityDeclHandler = _check_doctype, _refuse

    def read(self, text: IO[str]) -> Records:
        piece = text.read(_PIECE).lstrip()
        while True:
            try:
                self._parser.Parse(piece, not piece)
            except expat.ExpatError as error:
                cause = f"line {error.lineno}: {expat.ErrorString(error.code)}"
                raise FileError(f"The XML is broken or cut short at {cause}.") from None
            yield from self._done
            if not piece:
                return
            self._done, self._characters_read = [], self._characters_read + len(piece)
            pending = self._characters_read - self._last_boundary
            limits.check_count(pending, limits.MAX_ROW_CHARACTERS, "characters in one record")
            piece = text.read(_PIECE)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._path.append(_local(name))
        limits.check_count(len(self._path), _DEEPEST, "elements inside each other")
        if self._open or tuple(self._path) == self._wanted:
            self._line = self._line if self._open else self._parser.CurrentLineNumber
            own = {_local(key): it for key, it in attributes.items() if not key.startswith("xmlns")}
            self._open.append(_Element(attributes=own))
        elif self._wanted is None:
            # An element could be a record if it has fields.
            self.paths[tuple(self._path)] += bool(attributes)
            self.paths[tuple(self._path[:-1])] += 1
            limits.check_count(len(self.paths), limits.MAX_COLUMNS, "different elements")
            if len(self._path) > 2 and self._path[-2].lower() in _USUAL_RECORDS:
                self._done.append((0, tuple(self._path[:-1])))

    def _text(self, text: str) -> None:
        if self._open:
            self._open[-1].texts.append(text)

    def _end(self, name: str) -> None:
        local = self._path.pop()
        if len(self._open) > 1:
            value = self._open.pop().value
            self._open[-1].children.setdefault(local, {}).setdefault(name, []).append(value)
            return
        self._last_boundary = self._characters_read
        if self._open:
            self._done.append((self._line, self._open.pop().fields))


def xml_grid(file: IO[bytes], encoding: str) -> Grid:
    def read(reader: _Reader) -> Iterator[tuple[int, Any]]:
        with decoded(file, encoding) as text:
            yield from reader.read(text)

    survey, total = _Reader(None), length(file)
    path = next((path for _, path in read(survey)), None) or _likeliest_record(survey.paths)
    return record_grid("XML", lambda: read(_Reader(path)), lambda: file.tell() / total, "line")


def _likeliest_record(paths: Counter[Path]) -> Path:
    """The element below the root that holds the most fields in all."""
    inner = [path for path, count in paths.most_common() if count and len(path) > 1]
    if not inner or inner[0][-1] == "channel" or inner[0][0] == "feed":
        raise FileError("The XML holds no records: it has no item, entry or other such element.")
    return inner[0]


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _check_doctype(name: str, system: str | None, public: str | None, has_subset: bool) -> None:
    if system or public:
        _refuse()


def _refuse(*declaration: object) -> NoReturn:
    raise FileError(
        "The XML declares an entity or refers to an outside document, which is refused as unsafe. "
        "Remove its <!DOCTYPE>."
    )
