"""Get a file's bytes, out of gzip or zip if need be, within the size limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from tailwatt.errors import TailwattError

MAX_FILE_BYTES = 600_000_000
MAX_UNZIPPED_BYTES = 600_000_000
MAX_MEMBERS = 2_000
MAX_SHEET_CELLS = 30_000_000
GZIP = b"\x1f\x8b"
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_DOCUMENTS = (".pdf", ".doc", ".docx", ".rtf", ".md", ".htm", ".html", ".png", ".jpg", ".xsd", ".xslt", ".db", ".ini")
_SPLIT = "Split it by year, or export fewer locations."


def members(source: str, data: bytes) -> Iterator[tuple[str, bytes | None]]:
    """Each file in a zip, one at a time, as its name for messages and its content; else the data itself.

    Gzip is undone, and a workbook stays as it is. A document beside the data, such as a PDF, has no content.
    """
    try:
        if data.startswith(GZIP):
            data = _gunzip(source, data)
        if is_zip(data) and not _is_workbook(source, data):
            yield from _unzip(source, data)
        else:
            yield source, data
    except DAMAGED:
        raise TailwattError(
            f"{source}: the compressed file is cut short, damaged or encrypted. Download or save it again."
        ) from None


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def check_unzipped_size(source: str, size: int) -> None:
    if size > MAX_UNZIPPED_BYTES:
        raise TailwattError(
            f"{source}: the file unpacks to more than the limit of {MAX_UNZIPPED_BYTES / 1e6:g} MB. {_SPLIT}"
        )


def check_sheet_sizes(source: str, data: bytes) -> None:
    """Refuse a workbook with a far-off cell: its reader would allocate every cell up to that one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
            cells = sum(_cells_spanned(archive.read(name)) for name in names)
    except DAMAGED:
        return  # The workbook reader reports it.
    if cells > MAX_SHEET_CELLS:
        raise TailwattError(
            f"{source}: the sheets span more than the limit of {MAX_SHEET_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV."
        )


def _cells_spanned(sheet: bytes) -> int:
    # Cells that have only a style close themselves, and take no room.
    columns = set(re.findall(rb' r="([A-Z]{1,3})[0-9]+"[^>/]*>', sheet))
    last = sheet.rfind(b' r="', 0, max(sheet.rfind(b"v>"), sheet.rfind(b"is>")))
    row = re.match(rb' r="[A-Z]*([0-9]{1,9})', sheet[last : last + 20])
    numbers = (sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in columns)
    return max(numbers, default=0) * int(row[1]) if row else 0


def read_bytes(path: Path) -> bytes:
    """A file's content as it is stored."""
    try:
        if path.is_dir():
            raise TailwattError(f"{path}: this is a folder. Name the files in it instead.")
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as stream:
                data = stream.read(MAX_FILE_BYTES + 1)  # A pipe has no size to check beforehand.
            if len(data) <= MAX_FILE_BYTES:
                return data
    except OSError as error:
        raise TailwattError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    raise TailwattError(f"{path.name}: the file is over the limit of {MAX_FILE_BYTES / 1e6:g} MB. {_SPLIT}")


def _gunzip(source: str, data: bytes) -> bytes:
    content = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(1 << 20):
            check_unzipped_size(source, content.tell() + len(chunk))
            content.write(chunk)
    return content.getvalue()


def _unzip(source: str, data: bytes) -> Iterator[tuple[str, bytes | None]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if not files:
            raise TailwattError(f"{source}: the zip is empty. Download it again.")
        unpacked = 0
        for member in files:
            name = source if len(files) == 1 else f"{source}, {member.filename[-100:]}"
            if len(files) > 1 and member.filename.lower().endswith(_DOCUMENTS):
                yield name, None
                continue
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            if content.startswith(GZIP):
                content = _gunzip(name, content)
            if is_zip(content) and not _is_workbook(name, content):
                raise TailwattError(f"{name}: the zip holds another zip. Unzip it and import that.")
            unpacked += _unzipped_size(content) if is_zip(content) else len(content)
            check_unzipped_size(source, unpacked)
            yield name, content


def _unzipped_size(data: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return sum(member.file_size for member in archive.infolist())


def _is_workbook(source: str, data: bytes) -> bool:
    """Whether a zip is a workbook. Either kind is refused here if its directory is past the limits."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
    if len(names) > MAX_MEMBERS:
        raise TailwattError(f"{source}: the zip is over the limit of {MAX_MEMBERS:,} files. {_SPLIT}")
    check_unzipped_size(source, _unzipped_size(data))
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names)
