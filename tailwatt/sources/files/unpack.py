"""Get a file's bytes, out of gzip or zip if need be, within the size limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from tailwatt.errors import TailwattError
from tailwatt.sources.files.table import listed

MAX_FILE_BYTES = 500_000_000
MAX_UNZIPPED_BYTES = 500_000_000
MAX_SHEET_CELLS = 30_000_000
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_SPLIT = "Split it by year, or export fewer locations."


def read_bytes(path: Path) -> bytes:
    """The content of a file, or of the one file that it compresses. A workbook stays as it is."""
    data = _read(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(path.name, data)
        if is_zip(data):
            data = _unzip(path.name, data)
    except _DAMAGED:
        raise TailwattError(
            f"{path.name}: the compressed file is cut short, damaged or encrypted. Download or save it again."
        ) from None
    return data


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
    except _DAMAGED:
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


def _read(path: Path) -> bytes:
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


def _unzip(source: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unzipped_size(source, sum(member.file_size for member in archive.infolist()))
        if _is_workbook(archive):
            return data
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        if not names:
            raise TailwattError(f"{source}: the zip is empty. Download it again.")
        if len(names) > 1:
            raise TailwattError(
                f"{source}: the zip holds {len(names)} files ({listed(names, 5)}). Unzip it and import those."
            )
        with archive.open(names[0]) as stream:
            content = stream.read(MAX_UNZIPPED_BYTES)
    if is_zip(content):
        with zipfile.ZipFile(io.BytesIO(content)) as inner:
            check_unzipped_size(source, sum(member.file_size for member in inner.infolist()))
            if not _is_workbook(inner):
                raise TailwattError(f"{source}: the zip holds another zip. Unzip it and import that.")
    return content


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())
