"""Recognise a meter file by its content, and read it."""

import gzip
import hashlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from tailwatt.errors import TailwattError
from tailwatt.meters import MeterHours
from tailwatt.sources.files import grid, unpack
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import counted, listed, normalise_name
from tailwatt.sources.meters import bulk, plain
from tailwatt.sources.meters.channel import NAMED_BY_FILE
from tailwatt.sources.meters.downloads import masked, read_download

LARGE_CSV_BYTES = 100_000_000
_HEAD_BYTES = 1 << 18
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_meter_file(
    path: Path, options: ReadOptions, meter_id: str | None, notes: list[str]
) -> Iterable[MeterHours] | None:
    """Hourly blocks, or None if this is no meter file. `meter_id` is for a file that names no meter.

    A large file is read as it is iterated, so errors and notes may come until the last block.
    """
    try:
        if not path.is_file():  # A look into a pipe would use it up.
            return None
        with path.open("rb") as file:
            likely = _looks_plain(file)
    except (*_UNREADABLE, pa.ArrowException):
        likely = False
    blocks = _read_plain(path, options, meter_id, notes) if likely else None
    return read_download(path, options, meter_id, notes) if blocks is None else blocks


def check_own_name(path: Path, notes: list[str], taken: set[str]) -> None:
    """Refuse a second file whose meter, by its `notes`, would get its id from a name in `taken`; else add its own."""
    if any(note.startswith(NAMED_BY_FILE) for note in notes):
        if path.stem in taken:
            raise TailwattError(
                f"{masked(path.name)}: two files have this name and name no meter, so they would be read as one meter. "
                "Rename one, add a meter_id column or, if they are one meter's, give --meter-id."
            )
        taken.add(path.stem)


def _looks_plain(file: IO[bytes], depth: int = 0) -> bool:
    """Whether the layout's column names are near the start of the file, or of one packed in it."""
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if head.startswith(b"PAR1"):
        return plain.recognises([normalise_name(name) for name in pyarrow.parquet.read_schema(file).names])
    if depth < 3 and head.startswith(b"\x1f\x8b"):
        with gzip.open(file) as inner:
            return _looks_plain(inner, depth + 1)  # type: ignore[arg-type]
    if depth < 3 and unpack.is_zip(head):
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()[: unpack.MAX_MEMBERS]
            return any(_looks_plain(archive.open(member), depth + 1) for member in members)
    words = head.replace(b"\0", b"").lower()
    return b"kwh" in words and re.search(rb"interval[\W_]+start", words) is not None


def _read_plain(
    path: Path, options: ReadOptions, meter_id: str | None, notes: list[str]
) -> Iterable[MeterHours] | None:
    with path.open("rb") as file:
        parquet = file.read(4) == b"PAR1"
    size, stream = path.stat().st_size, None
    if parquet:
        stream = bulk.open_parquet(path, pyarrow.parquet.read_schema(path))
    elif size > LARGE_CSV_BYTES and options.decimal != "," and options.encoding is None:
        stream = bulk.open_csv(path)
    if stream:
        return bulk.read(stream, options.timezone, _default_id(path, [stream.columns], meter_id, notes), notes)
    if size > unpack.MAX_FILE_BYTES:
        needs = "interval_start stored as timestamps and kwh as numbers" if parquet else bulk.CLEAN
        raise TailwattError(f"{path.name}: a meter file this large needs {needs}. Write it so, or split it by meter.")
    try:
        tables = [
            table
            for name, data in unpack.members(path.name, unpack.read_bytes(path))
            if data is not None
            for table in grid.read_tables(name, data, plain.recognises, options.encoding)
        ]
        known = [table for table in tables if plain.recognises(table.cells.columns)]
        if not known:
            return None
        known = [table for table in known if len(table.cells)] or known
        if unread := [table.source for table in tables if not any(table is other for other in known)]:
            notes.append(f"Left out {counted(len(unread), 'part')} with no meter readings: {listed(unread, 8)}.")
        name = _default_id(path, [table.cells.columns for table in known], meter_id, notes)
        return plain.read(path.name, known, options, name, notes)
    except MemoryError:
        raise TailwattError(f"{path.name}: too large for this machine's memory. Split it by meter.") from None


def _default_id(path: Path, headers: list[Collection[str]], meter_id: str | None, notes: list[str]) -> str:
    """The id for rows that have none. A file's name may hold a customer's, so only its hash is kept."""
    if all(plain.METER in header for header in headers):
        if meter_id:
            notes.append("The file names its own meters, so the meter id given was not used.")
        return ""
    if not meter_id:
        meter_id = "meter-" + hashlib.sha256(path.stem.encode(errors="replace")).hexdigest()[:12]
        notes.append(f"{NAMED_BY_FILE}; stored as {meter_id}, from its name. Choose another with --meter-id.")
    return meter_id
