"""Stream the records of an XML document, within limits and with no DTD or entities."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from tailwatt.errors import TailwattError
from tailwatt.sources.files import text

MAX_XML_BYTES = 200_000_000
MAX_XML_DEPTH = 50
MAX_RECORD_FIELDS = 2_000
_CHUNK = 1 << 20


class Record(NamedTuple):
    """One element. Names are in lower case and have no namespace."""

    name: str
    line: int
    fields: dict[str, str]
    """The text of each leaf by its path from here (`timeperiod/start`), and own attributes (`@href`)."""


def is_xml(data: bytes) -> bool:
    return re.match(r"<(\?xml|!|[\w:.-]+(\s+[\w:.-]+\s*=|>\s*<))", text.opening(data)) is not None


def read_records(
    source: str, data: bytes, names: Collection[str], encoding: str | None = None, wrappers: Collection[str] = ()
) -> Iterator[Record]:
    """The elements with these names, as each closes. A record inside another is no part of its fields.

    Those also in `wrappers` may hold anything, and keep the first value of a field that repeats.
    """
    if len(data) > MAX_XML_BYTES:
        raise TailwattError(
            f"{source}: the XML is over the limit of {MAX_XML_BYTES / 1e6:g} MB. Download shorter ranges, or CSV."
        )
    content, _ = text.decode(source, data, encoding)
    document = content.lstrip()
    walk = _Walk(source, names, content.count("\n", 0, len(content) - len(document)), wrappers)
    for start in range(0, len(document), _CHUNK):
        try:
            walk.parser.Parse(document[start : start + _CHUNK], start + _CHUNK >= len(document))
        except expat.ExpatError as error:
            walk.refuse(f"the XML is cut short or damaged ({expat.ErrorString(error.code)})")
        yield from walk.closed
        walk.closed.clear()


class _Walk:
    def __init__(self, source: str, names: Collection[str], lines_above: int, wrappers: Collection[str]) -> None:
        self.wrappers = wrappers
        self.source, self.names, self.lines_above = source, names, lines_above
        self.path: list[str] = []
        self.open: list[tuple[int, Record]] = []
        self.closed: list[Record] = []
        self.text: list[str] = []
        self.in_leaf = False
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.text.append
        # Entities can be declared only in a DTD, so this shuts out both.
        self.parser.StartDoctypeDeclHandler = lambda *_: self.refuse("XML with a DTD or entities is not read")

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_above

    def refuse(self, problem: str) -> NoReturn:
        raise TailwattError(f"{self.source}, line {self.line}: {problem}. Download the file again.") from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2].lower()
        self.path.append(name)
        if len(self.path) > MAX_XML_DEPTH:
            self.refuse(f"the XML is nested past the limit of {MAX_XML_DEPTH} levels")
        if name in self.names:
            fields = {f"@{key.lower()}": value for key, value in attributes.items()}
            self.open.append((len(self.path), Record(name, self.line, fields)))
        self.text.clear()
        self.in_leaf = True

    def _end(self, tag: str) -> None:
        if self.open:
            depth, record = self.open[-1]
            if depth == len(self.path):
                self.closed.append(self.open.pop()[1])
            elif self.in_leaf:
                key, value = "/".join(self.path[depth:]), "".join(self.text).strip()
                if record.fields.setdefault(key, value) != value and record.name not in self.wrappers:
                    self.refuse(f"{record.name} has two different values for {key[:60]}")
                if len(record.fields) > MAX_RECORD_FIELDS:
                    self.refuse(f"{record.name} is over the limit of {MAX_RECORD_FIELDS:,} fields")
        self.path.pop()
        self.in_leaf = False
