"""PG&E's CSV download, a layout that other utilities share."""

from collections.abc import Collection, Iterator

import pandas as pd

from tailwatt.days import PACIFIC
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.meters import clock
from tailwatt.sources.meters.channel import Channel, identifier
from tailwatt.sources.meters.sections import Sheet

_KWH_IN = {"kwh": 1.0, "wh": 0.001}


def recognises(columns: Collection[str]) -> bool:
    return {"type", "date"} <= set(columns) and any(name.startswith(("usage", "import")) for name in columns)


def read(sheet: Sheet, options: ReadOptions) -> Iterator[Channel]:
    zone = options.clock
    for section in sheet.sections:
        table = _electric(sheet.table(section.header, section.rows))
        if table.cells.empty:
            continue
        if not {"start_time", "end_time"} <= set(table.cells):
            raise table.error("START TIME or END TIME is missing. Download usage by interval, not by bill or day.")
        if zone != PACIFIC and not options.file_timezone:
            table.notes.append(
                f"Read times on the clock of {zone}. If the utility keeps another, give --file-timezone."
            )
        written = clock.stamps(table, "date", "start_time")
        starts = clock.read_starts(table, written, options, zone)
        seconds = clock.elapsed(starts, _length(table, written, options), zone)
        if {"import_kwh", "export_kwh"} <= set(table.cells):
            energy = clock.net_of(*(parse_numbers(table, name, options) for name in ("import_kwh", "export_kwh")))
        else:
            energy = _kwh(table, options).to_frame("kwh")
        intervals = clock.intervals(table, starts, seconds, energy, zone)
        yield Channel(intervals, "net" if "export_kwh" in energy else None, private=_who(section.preamble))


def _electric(table: Table) -> Table:
    kind = table.text("type").str.lower()
    other = kind.str.contains("gas|water|steam")
    table.refuse(~other & ~kind.str.contains("electric"), "type", "is not Electric usage. Correct or delete the row.")
    if "units" in table.cells:
        other |= ~table.text("units").str.lower().isin([*_KWH_IN, ""])
    table.note_left_out(int(other.sum()), "reading", "gas, or another unit than kWh")
    return table.where(~other)


def _length(table: Table, starts: pd.Series, options: ReadOptions) -> pd.Series:
    seconds = clock.clock_lengths(table, starts, clock.stamps(table, "date", "end_time"), options)
    # The end is the interval's last minute, unless someone has rounded it up.
    return seconds.where((seconds != 0) & (seconds % 300 == 0), seconds + 60)


def _kwh(table: Table, options: ReadOptions) -> pd.Series:
    if column := table.first_of("usage_kwh", "import_kwh"):
        return parse_numbers(table, column, options)
    if not {"usage", "units"} <= set(table.cells):
        raise table.error("no column is in kWh. Expected USAGE (kWh), USAGE with UNITS, or IMPORT and EXPORT (kWh).")
    usage, scale = parse_numbers(table, "usage", options), table.text("units").str.lower().map(_KWH_IN)
    table.refuse(usage.notna() & scale.isna(), "usage", "has no unit. Fill in UNITS, or download the file again.")
    return usage * scale


def _who(preamble: dict[str, str]) -> str:
    household = identifier(preamble.get("account_number", "")) or identifier(preamble.get("address", ""))
    return household and f"pge {household} {identifier(preamble.get('service', ''))}"
