"""Tell a utility's download from any other file by its first bytes."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO

from tailwatt.sources.files import grid, unpack

_HEAD = 32_768
_SMALL = 20_000_000
_SHEET_TEXT = re.compile(r"xl/(sharedStrings\.(xml|bin)|worksheets/[^/]+\.xml)|content\.xml")
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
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


def is_download(stream: IO[bytes], depth: int = 0) -> bool:
    """Whether the content, or any file packed in it, looks like a utility's download. Never raises."""
    try:
        head = stream.read(_HEAD)
        if head.startswith(b"PAR1") or depth > 3:
            return False
        if head.startswith(b"\x1f\x8b"):
            stream.seek(0)
            with gzip.GzipFile(fileobj=stream) as inner:
                start = inner.read(_HEAD)
                return is_download(io.BytesIO(start + inner.read(_rest(start))), depth + 1)
        if unpack.is_zip(head):
            return _in_zip(stream, depth)
        return _has_signs(head + stream.read(_rest(head)))
    except _UNREADABLE:
        return False


def _rest(head: bytes) -> int:
    """How much more to read: a zip's directory and an old workbook's text can lie anywhere."""
    return _SMALL if unpack.is_zip(head) or head.startswith(grid.OLD_EXCEL) else 0


def _in_zip(stream: IO[bytes], depth: int) -> bool:
    with zipfile.ZipFile(stream) as archive:
        names = archive.namelist()[: unpack.MAX_MEMBERS]
        sheets = [name for name in names if _SHEET_TEXT.fullmatch(name)]
        for name in sheets or names:
            with archive.open(name) as member:
                head = member.read(_HEAD)
                if sheets:
                    found = _has_signs(re.sub(rb"<[^<>]*>", b"\n", head))
                else:
                    found = is_download(io.BytesIO(head + member.read(_rest(head))), depth + 1)
            if found:
                return True
    return False


def _has_signs(head: bytes) -> bool:
    # Without its zero bytes, UTF-16 reads as ASCII.
    written = head.replace(b"\0", b"").lower().decode("ascii", errors="replace")
    words = re.sub(r"[^a-z0-9]+", " ", written)
    if any(all(phrase in words for phrase in sign) for sign in _SIGNS):
        return True
    return "interval start" not in words and _PREAMBLE.search(written[:2_000]) is not None
