"""Recognise a meter file by its content, and read it."""

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from tailwatt.errors import TailwattError
from tailwatt.meters import MeterHours
from tailwatt.sources.files import grid, headers, shapes, unpack
from tailwatt.sources.files.doubts import refuse_doubts
from tailwatt.sources.files.extras import despite_extras
from tailwatt.sources.files.headers import Columns
from tailwatt.sources.files.names import ENERGY, ISSUED, LOCATION, METER
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.reader import is_report, within_memory
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.meters import bulk, plain
from tailwatt.sources.meters.channel import NAMED_BY_FILE
from tailwatt.sources.meters.downloads import masked, read_download
from tailwatt.sources.meters.sniff import mentions_kwh
from tailwatt.words import counted

LARGE_CSV_BYTES = 100_000_000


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
            likely = mentions_kwh(file)
    except OSError:
        likely = False
    told = any("kwh" in name.lower() for pairs in (options.columns, *options.remembered.values()) for name, _ in pairs)

    def is_header(columns: Collection[str]) -> bool:
        found = headers.identify([column for column in columns if column], options)
        return found.is_meters and (found.is_clear or headers.is_likely(columns, options))

    blocks = _stream(path, options, meter_id, notes) if likely else None
    if blocks is None:
        blocks = read_download(path, options, meter_id, notes)
    if blocks is None and (likely or told):
        blocks = _read_plain(path, is_header, options, meter_id, notes)
    if blocks is None and likely:  # The kWh may stand in a row of units.
        blocks = _read_plain(path, partial(headers.is_likely, options=options), options, meter_id, notes)
    return blocks


def check_own_name(path: Path, notes: list[str], taken: set[str]) -> None:
    """Refuse a second file whose meter, by its `notes`, would get its id from a name in `taken`; else add its own."""
    if any(note.startswith(NAMED_BY_FILE) for note in notes):
        if path.stem in taken:
            raise TailwattError(
                f"{masked(path.name)}: two files have this name and name no meter, so they would be read as one meter. "
                "Rename one, add a meter_id column or, if they are one meter's, give --meter-id."
            )
        taken.add(path.stem)


def _stream(path: Path, options: ReadOptions, meter_id: str | None, notes: list[str]) -> Iterable[MeterHours] | None:
    """Read a batch at a time, if the file is Parquet or a large CSV, with the plain names."""
    with path.open("rb") as file:
        parquet = file.read(4) == grid.PARQUET
    size = path.stat().st_size
    streams = parquet or (size > LARGE_CSV_BYTES and options.decimal != "," and options.encoding is None)
    if streams and (stream := bulk.open_stream(path, parquet, options, must=size > unpack.MAX_FILE_BYTES)):
        return bulk.read(stream, options, _default_id(path, METER in stream.columns, meter_id, notes), notes)
    if size > unpack.MAX_FILE_BYTES:
        needs = "interval_start stored as timestamps and kwh as numbers" if parquet else bulk.CLEAN
        raise TailwattError(f"{path.name}: a meter file this large needs {needs}. Write it so, or split it by meter.")
    return None


def _read_plain(
    path: Path, is_header: grid.IsHeader, options: ReadOptions, meter_id: str | None, notes: list[str]
) -> list[MeterHours] | None:
    with within_memory(path.name, "meter"):
        tables = [
            table
            for name, data in unpack.members(path.name, unpack.read_bytes(path))
            if data is not None
            for table in grid.read_tables(name, data, is_header, options.encoding)
        ]
        plain_tables = [table for table in tables if len(table.cells) and not is_report(table.cells.columns)]
        headed = [table for table in plain_tables if is_header(table.cells.columns)]

        def read(headed: list[Table]) -> list[MeterHours] | None:
            resolved = [headers.resolve(table, options) for table in headed]
            known = [_prepared(table, found, options, meter_id) for table, found in resolved if found.is_meters]
            if not known:
                return None
            own = []
            if unread := sorted({table.source for table in tables} - {table.source for table, _ in known}):
                own.append(f"Left out {counted(len(unread), 'part')} with no meter readings: {listed(unread, 8)}.")
            named = all(METER in found.names or found.many for _, found in known)
            blocks = plain.read(path.name, known, options, _default_id(path, named, meter_id, own), own)
            notes.extend(own)
            if not meter_id and any(_has_meter_synonym(found) for _, found in known):
                return _with_id_from_name(blocks, path)
            return blocks

        return despite_extras(read, headed, options)


def _prepared(table: Table, found: Columns, options: ReadOptions, meter_id: str | None) -> tuple[Table, Columns]:
    refuse_doubts(table, found)
    if meter_id and _has_meter_synonym(found) and table.text(found.names[METER]).nunique() == 1:
        del found.names[METER]  # The user's word outranks a synonym.
    headers.report(table, found, options)
    others = [found.names[name] for name in (*found.values, LOCATION, ISSUED) if name in found.names.keys() - ENERGY]
    plain.note_unknown([*found.unread(table.cells.columns), *others], table.notes)
    return shapes.as_rows(table, found)


def _has_meter_synonym(found: Columns) -> bool:
    """Whether the table has the layout's own names but for its meters, which are under a header such as `meter`."""
    return found.has_own_names and found.names.get(METER, METER) != METER


def _id_from_name(path: Path) -> str:
    """A file's name may hold a customer's, so only its hash is kept."""
    return "meter-" + hashlib.sha256(path.stem.encode(errors="replace")).hexdigest()[:12]


def _with_id_from_name(blocks: list[MeterHours], path: Path) -> list[MeterHours]:
    if len({meter for block in blocks for meter in block.meter_ids}) != 1:
        return blocks
    return [replace(block, id_from_name=_id_from_name(path)) for block in blocks]


def _default_id(path: Path, named: bool, meter_id: str | None, notes: list[str]) -> str:
    """The id for rows that have none."""
    if named:
        if meter_id:
            notes.append("The file names its own meters, so the meter id given was not used.")
        return ""
    if not meter_id:
        meter_id = _id_from_name(path)
        notes.append(f"{NAMED_BY_FILE}; stored as {meter_id}, from its name. Choose another with --meter-id.")
    return meter_id
