"""Recognise a Green Button, PG&E, SCE or SDG&E download by its content, and read it."""

import io
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.meters import MeterHours
from tailwatt.sources.files import unpack, xml_records
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import counted
from tailwatt.sources.meters import green_button, pge, sce, sdge
from tailwatt.sources.meters.channel import NAMED_BY_FILE, Channel, pseudonym
from tailwatt.sources.meters.intervals import to_hours
from tailwatt.sources.meters.sections import Sheet, read_sheets
from tailwatt.sources.meters.sniff import is_download

_LAYOUTS = ((pge.recognises, pge.read), (sce.recognises, sce.read), (sdge.recognises, sdge.read))


def read_download(path: Path, options: ReadOptions, meter_id: str | None, notes: list[str]) -> list[MeterHours] | None:
    """The hours in a utility's download, or None if the file is something else."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            if not is_download(stream):
                return None
    except OSError:
        return None
    source, own = masked(path.name), list[str]()
    channels = [channel for channel in _channels(source, path, options, own) if len(channel.intervals)]
    if not channels:
        raise TailwattError(
            " ".join([f"{source}: no electricity readings.", *own, "Download electric usage for dates that have data."])
        )
    meters: dict[str, list[Channel]] = {}
    for channel in channels:
        name = channel.number or pseudonym(channel.private or f"file {path.stem}")
        meters.setdefault(name, []).append(channel)
    if meter_id:
        if len(meters) > 1:
            raise TailwattError(f"{source}: --meter-id names one meter, but the file has {len(meters)}. Leave it out.")
        meters = {meter_id: channels}
    elif not all(channel.number or channel.private for channel in channels):
        own.append(f"{NAMED_BY_FILE}, so the id comes from the file's name; --meter-id sets it.")
    intervals = [part for name, held in meters.items() for part in _net(source, name, held, options.timezone, own)]
    hours = to_hours(source, pd.concat(intervals, ignore_index=True), options.timezone, own)
    notes.extend(dict.fromkeys(own))
    return hours


def masked(name: str) -> str:
    """A file's name without the long numbers in it, which utilities take from the account."""
    return re.sub(r"[0-9]{6,}", "***", name)


def _channels(source: str, path: Path, options: ReadOptions, notes: list[str]) -> Iterator[Channel]:
    try:
        members = list(unpack.members(source, unpack.read_bytes(path)))
    except TailwattError as error:
        place, _, problem = str(error).partition(": ")
        raise TailwattError(f"{masked(place)}: {problem}") from None
    known = [(masked(name), data) for name, data in members if data and is_download(io.BytesIO(data))]
    if len(known) < len(members):
        notes.append(f"Left out {counted(len(members) - len(known), 'file')} in the zip: not a utility's download.")
    for name, data in known:
        if xml_records.is_xml(data):
            yield from green_button.read(name, data, options.encoding, notes)
        else:
            yield from _read_table(name, data, options, notes)


def _read_table(source: str, data: bytes, options: ReadOptions, notes: list[str]) -> Iterator[Channel]:
    sheets = list(read_sheets(source, data, _is_header, options.encoding, notes))
    if not any(sheet.sections for sheet in sheets):
        raise TailwattError(
            f"{source}: this looks like a utility's download, but has no PG&E, SCE or SDG&E header row. "
            "Download the usage by interval again, as CSV or Green Button XML."
        )
    for sheet in sheets:
        if not sheet.sections:
            notes.append("Left out 1 sheet: it has no known header.")
        for recognises, read in _LAYOUTS:
            if sections := [section for section in sheet.sections if recognises(section.header)]:
                yield from read(Sheet(sheet.blank, sections), options)


def _is_header(columns: Collection[str]) -> bool:
    return any(recognises(columns) for recognises, _ in _LAYOUTS)


def _net(source: str, meter: str, channels: list[Channel], timezone: str, notes: list[str]) -> list[pd.DataFrame]:
    """A meter's intervals as import less export. The two meet by the hour, as their intervals may differ."""
    net, imports, exports = (
        [channel.intervals.assign(meter_id=meter) for channel in channels if channel.flow == flow]
        for flow in ("net", "import", "export")
    )
    if not exports:
        return net + imports
    if not imports:
        raise TailwattError(f"{source}: meter {meter} has export but no import. Download a file with both.")
    taken, given = (_hourly(source, parts, timezone, notes) for parts in (imports, exports))
    kwh = (taken - given.abs()).dropna()
    if unmatched := len(taken.index.symmetric_difference(given.index)):
        notes.append(f"Left out {counted(unmatched, 'hour')}: only one of import and export is reported.")
    return [
        *net,
        pd.DataFrame({"meter_id": meter, "interval_start": kwh.index, "seconds": 3600, "kwh": kwh.to_numpy()}),
    ]


def _hourly(source: str, parts: list[pd.DataFrame], timezone: str, notes: list[str]) -> pd.Series:
    blocks = to_hours(source, pd.concat(parts, ignore_index=True), timezone, notes)
    if not blocks:
        raise TailwattError(f"{source}: no hour has both import and export in full. Download the file again.")
    return pd.concat([pd.Series(block.kwh[0], index=block.hours, dtype="float64") for block in blocks]).dropna()
