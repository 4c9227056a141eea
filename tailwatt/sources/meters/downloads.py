"""Recognise a Green Button, PG&E, SCE or SDG&E download by its content, and read it."""

import io
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.meters import Flow, MeterHours, clean_meter_id
from tailwatt.sources.files import unpack, xml_records
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.meters import green_button, pge, sce, sdge
from tailwatt.sources.meters.channel import NAMED_BY_FILE, Channel, pseudonym
from tailwatt.sources.meters.intervals import to_hours
from tailwatt.sources.meters.sections import Sheet, read_sheets
from tailwatt.sources.meters.sniff import is_download
from tailwatt.words import counted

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
    meters = {name: _with_flows(held) for name, held in meters.items()}
    if meter_id:
        flows = sorted(tuple({str(channel.flow) for channel in held}) for held in meters.values())
        if len(meters) > 1 and flows != [("export",), ("import",)]:
            raise TailwattError(f"{source}: --meter-id names one meter, but the file has {len(meters)}. Leave it out.")
        meters = {clean_meter_id(meter_id): [channel for held in meters.values() for channel in held]}
    elif not all(channel.number or channel.private for channel in channels):
        own.append(f"{NAMED_BY_FILE}, so the id comes from the file's name; --meter-id sets it.")
    by_flow: dict[Flow, list[pd.DataFrame]] = {}
    for name, held in meters.items():
        flow, parts = _net(source, name, held, options.timezone, own)
        by_flow.setdefault(flow, []).extend(parts)
    hours = [
        replace(block, flow=flow)
        for flow, parts in by_flow.items()
        for block in to_hours(source, pd.concat(parts, ignore_index=True), options.timezone, own)
    ]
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


def _with_flows(channels: list[Channel]) -> list[Channel]:
    """Tell by its signs what one meter's "usage" is. PECO gives a solar home's export as a service of its own."""
    kwh = pd.concat([channel.intervals["kwh"] for channel in channels])
    usage: Flow = "net"
    if kwh.max() == 0:  # Nothing is exported at night, so export always has zeros.
        usage = "export"
    elif kwh.min() >= 0:
        usage = "import"
    return [replace(channel, flow=channel.flow or usage) for channel in channels]


def _net(
    source: str, meter: str, channels: list[Channel], timezone: str, notes: list[str]
) -> tuple[Flow, list[pd.DataFrame]]:
    """A meter's intervals as import less export. The two meet by the hour, as their intervals may differ."""
    net, imports, exports = (
        [channel.intervals.assign(meter_id=meter) for channel in channels if channel.flow == flow]
        for flow in ("net", "import", "export")
    )
    if not exports:
        is_net = net or any(part["kwh"].min() < 0 for part in imports)
        return "net" if is_net else "import", net + imports
    if not imports:
        notes.append(f"Meter {meter} shows no use, so it is read as export. Give its use the same --meter-id.")
        alone = [part.assign(kwh=0 - part["kwh"].abs(), export_kwh=part["kwh"].abs()) for part in exports]
        return "net" if net else "export", net + alone
    taken, given = (_hourly(source, parts, timezone, notes) for parts in (imports, exports))
    both = pd.DataFrame({"kwh": taken - given.abs(), "export_kwh": given.abs()}).dropna()
    if unmatched := len(taken.index.symmetric_difference(given.index)):
        notes.append(f"Left out {counted(unmatched, 'hour')}: only one of import and export is reported.")
    return "net", [*net, both.reset_index(names="interval_start").assign(meter_id=meter, seconds=3600)]


def _hourly(source: str, parts: list[pd.DataFrame], timezone: str, notes: list[str]) -> pd.Series:
    blocks = to_hours(source, pd.concat(parts, ignore_index=True), timezone, notes)
    return pd.concat([pd.Series(block.kwh[0], index=block.hours, dtype="float64") for block in blocks]).dropna()
