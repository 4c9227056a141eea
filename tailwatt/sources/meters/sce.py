"""Southern California Edison's CSV downloads: one table, or a block a day (two for a solar home)."""

import re
from collections.abc import Collection, Iterator

import pandas as pd

from tailwatt.days import PACIFIC
from tailwatt.meters import Flow
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.meters import clock
from tailwatt.sources.meters.channel import Channel, identifier
from tailwatt.sources.meters.sections import Sheet

_FLOWS: dict[str, Flow] = {"consumption": "net", "delivered": "import", "received": "export"}
_PERIOD = re.compile(r"energy_.*?(consumption|delivered|received).*time_period")
_START, _END = "energy_consumption_time_period_start", "energy_consumption_time_period_end"


def recognises(columns: Collection[str]) -> bool:
    return _is_one_table(columns) or (
        any(map(_PERIOD.fullmatch, columns)) and any(name.startswith("usage") for name in columns)
    )


def _is_one_table(columns: Collection[str]) -> bool:
    return {_START, _END, "delivered"} <= set(columns)


def read(sheet: Sheet, options: ReadOptions) -> Iterator[Channel]:
    runs: dict[tuple[str, Flow], dict[int, list[str]]] = {}
    for section in sheet.sections:
        address = identifier(section.preamble.get("for_location", ""))
        if _is_one_table(section.header):
            if section.rows:
                yield _one_table(sheet.table(section.header, section.rows), address, options)
            continue
        period, flow = next(
            (at, _FLOWS[found[1]]) for at, name in enumerate(section.header) if (found := _PERIOD.fullmatch(name))
        )
        usage = next(at for at, name in enumerate(section.header) if name.startswith("usage"))
        if not re.search("kilowatt_hours|kwh", section.header[usage]):
            sheet.blank.note_left_out(len(section.rows), "reading", "another unit than kWh")
        elif section.rows:
            run = runs.setdefault((address, flow), {})
            run.update({line: [row[period], row[usage]] for line, row in section.rows.items()})
    for (address, flow), rows in runs.items():
        table = sheet.table(["period", "usage"], rows)
        times = table.text("period").str.extract("(?i)^(.+?)[ \u00a0\u00c2]+to[ \u00a0]+(.+)$")
        if (bad := times[0].isna()).any():
            raise table.error("the period is not '<start> to <end>'. Correct or delete the row.", bad.idxmax())
        intervals = _intervals(
            table, times[0], times[1], parse_numbers(table, "usage", options).to_frame("kwh"), options
        )
        yield Channel(intervals, flow, private=address and f"sce {address}")


def _one_table(table: Table, address: str, options: ReadOptions) -> Channel:
    energy = parse_numbers(table, "delivered", options).to_frame("kwh")
    if "received" in table.cells:
        energy = clock.net_of(energy["kwh"], parse_numbers(table, "received", options))
    intervals = _intervals(table, table.text(_START), table.text(_END), energy, options)
    return Channel(intervals, private=address and f"sce {address}")


def _intervals(table: Table, start: pd.Series, end: pd.Series, kwh: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    zone = options.clock if options.file_timezone else PACIFIC
    starts = clock.read_starts(table, start, options, zone)
    seconds = clock.elapsed(starts, clock.clock_lengths(table, start, end, options), zone)
    return clock.intervals(table, starts, seconds, kwh, zone)
