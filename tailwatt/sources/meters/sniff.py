"""Tell meter files from any other by their first bytes."""

import gzip
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from tailwatt.sources.files import grid, unpack

_PREAMBLE_BYTES, _HEADER_BYTES = 1 << 15, 1 << 18
_SMALL = 20_000_000
_SHEET_TEXT = re.compile(r"xl/(sharedStrings\.(xml|bin)|worksheets/[^/]+\.xml)|content\.xml")
# All the phrases of any one row. Preambles count too, so that a file with a damaged header is still claimed.
_SIGNS = (
    ("naesb org espi",),
    ("www w3 org 2005 atom", "usagepoint"),
    ("type", "date", "start time", "end time", "usage"),
    ("type", "date", "start time", "end time", "import kwh"),
    ("meter number", "start time", "duration", "consum"),
    ("real energy in kilowatt",),
    ("energy usage information",),
    ("energy consumption time period",),
    ("data for period starting",),
    ("csv export electric meter",),
)
_PREAMBLE = re.compile(r"^\W*name\b.*[\r\n]+\W*address\b|^\W*address\b.*[\r\n]+\W*account number\b", re.MULTILINE)


def is_download(stream: IO[bytes]) -> bool:
    """Whether the content, or any file packed in it, looks like a utility's download."""
    return _any_head(stream, _PREAMBLE_BYTES, _has_signs)


def mentions_kwh(stream: IO[bytes]) -> bool:
    return _any_head(stream, _HEADER_BYTES, lambda written: "kwh" in written)


def _any_head(stream: IO[bytes], size: int, test: Callable[[str], bool]) -> bool:
    try:
        # Without its zero bytes, UTF-16 reads as ASCII.
        return any(test(head.replace(b"\0", b"").lower().decode("ascii", "replace")) for head in _heads(stream, size))
    except (*unpack.DAMAGED, pa.ArrowException):
        return False


def _heads(stream: IO[bytes], size: int, depth: int = 0) -> Iterator[bytes]:
    """The first text of a file, or of each file or sheet packed in it."""
    head = stream.read(size)
    stream.seek(0)
    if head.startswith(grid.PARQUET):
        yield " ".join(["PAR1", *pyarrow.parquet.read_schema(stream).names]).encode()
    elif depth < 3 and head.startswith(unpack.GZIP):
        with gzip.GzipFile(fileobj=stream, mode="rb") as inner:
            yield from _heads(inner, size, depth + 1)  # type: ignore[arg-type]
    elif depth < 3 and unpack.is_zip(head):
        with zipfile.ZipFile(stream) as archive:
            names = archive.namelist()[: unpack.MAX_MEMBERS]
            sheets = list(filter(_SHEET_TEXT.fullmatch, names))
            for name in sheets or names:
                with archive.open(name) as member:
                    for text in _heads(member, size, depth + 1):
                        yield re.sub(rb"<[^<>]*>", b"\n", text) if sheets else text
    else:  # An old workbook's text can lie anywhere.
        yield stream.read(_SMALL) if head.startswith(grid.OLD_EXCEL) else head


def _has_signs(written: str) -> bool:
    if written.startswith("par1") or re.search(r"\binterval_start\b", written):
        return False
    words = re.sub(r"[^a-z0-9]+", " ", written)
    if any(all(phrase in words for phrase in sign) for sign in _SIGNS):
        return True
    return "interval start" not in words and _PREAMBLE.search(written[:2_000]) is not None
