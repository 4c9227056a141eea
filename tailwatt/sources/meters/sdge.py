"""San Diego Gas & Electric's CSV download."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd

from tailwatt.days import PACIFIC
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.meters import clock
from tailwatt.sources.meters.channel import Channel, identifier
from tailwatt.sources.meters.sections import Sheet

_NUMBER_DIGITS = 8
_ROUNDING_KWH = 0.02
_USED = frozenset({"consumption", "consumed"})
_MINUTES_IN = {"hour": "60", "hourly": "60", "1 hour": "60", "half hour": "30", "day": "1440", "daily": "1440"}


def recognises(columns: Collection[str]) -> bool:
    return {"meter_number", "date", "start_time", "duration"} <= set(columns) and not _USED.isdisjoint(columns)


def read(sheet: Sheet, options: ReadOptions) -> Iterator[Channel]:
    totals: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    zone = options.clock if options.file_timezone else PACIFIC
    for section in sheet.sections:
        table, about = sheet.table(section.header, section.rows), section.preamble
        service = about.get("resource", "") + about.get("service_type", "")
        if about.get("uom", "kwh").lower() != "kwh" or "gas" in service.lower():
            table.note_left_out(len(table.cells), "reading", "gas, or another unit than kWh")
            continue
        if table.cells.empty:
            continue
        energy = _energy(table, options)
        totals.setdefault((about.get("total_usage", ""), *about.values()), []).append(energy)
        household = identifier(about.get("account_number", "")) or identifier(about.get("address", ""))
        numbers = table.text("meter_number")
        if numbers.nunique() > 1:
            table.refuse(numbers.eq(""), "meter_number", "is blank. Fill it in, or delete the row.")
        numbers = numbers.map({number: _number(number) for number in numbers.unique()})
        for number in numbers.unique():
            own = table.where(numbers == number)
            starts = clock.read_starts(own, clock.stamps(own, "date", "start_time"), options, zone)
            minutes = own.text("duration").str.lower().replace(_MINUTES_IN).str.replace(r"[ -]*min\w*$", "", regex=True)
            seconds = parse_numbers(replace(own, cells=minutes.to_frame()), "duration", options) * 60
            intervals = clock.intervals(own, starts, seconds, energy[numbers == number], zone)
            yield Channel(intervals, number=number, private=household and f"sdge {household}")
    for (stated, *_), parts in totals.items():
        _check_total(sheet.blank, stated, pd.concat(parts))


def _number(written: str) -> str:
    """The meter number, with the leading zeros that a spreadsheet drops."""
    number = identifier(written)
    return number.zfill(_NUMBER_DIGITS) if number.isdigit() else number.upper()


def _energy(table: Table, options: ReadOptions) -> pd.DataFrame:
    used = parse_numbers(table, table.require(*sorted(_USED)), options)
    made, stated = (
        parse_numbers(table, column, options) if column in table.cells else used * float("nan")
        for column in ("generation", "net")
    )
    energy = clock.net_of(used, made)
    net = energy["kwh"]
    if "net" in table.cells and made.notna().any():
        problem = "is not Consumption less Generation. Correct the row, or download the file again."
        table.refuse((net - stated).abs() > _ROUNDING_KWH, "net", problem)
    return energy.assign(used=used, kwh=net.fillna(stated) if "generation" in table.cells else stated.fillna(net))


def _check_total(table: Table, stated: str, energy: pd.DataFrame) -> None:
    if not re.fullmatch(r"-?[0-9][0-9.,]*", stated):
        return
    # The preamble's one number cannot show which mark is the decimal one, so either reading will do.
    spellings = (stated.replace(",", ""), stated.replace(".", "").replace(",", "."))
    totals = [float(spelling) for spelling in spellings if spelling.count(".") < 2]
    sums = energy[["used", "kwh"]].sum()
    if not any((sums - total).abs().min() <= _ROUNDING_KWH + 0.001 * abs(total) for total in totals):
        raise table.error(
            f"the readings add up to {sums['kwh']:,.2f} kWh, but Total Usage is {stated}, so rows are lost or changed. "
            "Download the file again or, if it was edited on purpose, delete the Total Usage line."
        )
