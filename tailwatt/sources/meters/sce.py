"""Southern California Edison's CSV download: a block a day, or two for a solar home."""

import re
from collections.abc import Collection, Iterator

from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.meters import clock
from tailwatt.sources.meters.channel import Channel, Flow, identifier
from tailwatt.sources.meters.sections import Sheet

_FLOWS: dict[str, Flow] = {"consumption": "net", "delivered": "import", "received": "export"}
_PERIOD = re.compile(r"energy_.*?(consumption|delivered|received).*time_period")


def recognises(columns: Collection[str]) -> bool:
    return any(map(_PERIOD.fullmatch, columns)) and any(name.startswith("usage") for name in columns)


def read(sheet: Sheet, options: ReadOptions) -> Iterator[Channel]:
    runs: dict[tuple[str, Flow], dict[int, list[str]]] = {}
    for section in sheet.sections:
        period, flow = next(
            (at, _FLOWS[found[1]]) for at, name in enumerate(section.header) if (found := _PERIOD.fullmatch(name))
        )
        usage = next(at for at, name in enumerate(section.header) if name.startswith("usage"))
        if not re.search("kilowatt_hours|kwh", section.header[usage]):
            sheet.blank.note_left_out(len(section.rows), "reading", "another unit than kWh")
        elif section.rows:
            run = runs.setdefault((identifier(section.preamble.get("for_location", "")), flow), {})
            run.update({line: [row[period], row[usage]] for line, row in section.rows.items()})
    for (address, flow), rows in runs.items():
        table = sheet.table(["period", "usage"], rows)
        times = table.text("period").str.extract("(?i)^(.+?)[ \u00a0\u00c2]+to[ \u00a0]+(.+)$")
        if (bad := times[0].isna()).any():
            raise table.error("the period is not '<start> to <end>'. Correct or delete the row.", bad.idxmax())
        starts = clock.read_starts(table, times[0], options, clock.PACIFIC)
        first = clock.read_times(table, "start", times[0], options, "UTC")
        last = clock.read_times(table, "end", times[1], options, "UTC")
        seconds = clock.elapsed(starts, (last - first).dt.total_seconds(), clock.PACIFIC)
        intervals = clock.intervals(table, starts, seconds, parse_numbers(table, "usage", options), clock.PACIFIC)
        yield Channel(intervals, flow, private=address and f"sce {address}")
