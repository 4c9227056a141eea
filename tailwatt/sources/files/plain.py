"""The plain layout, for data from anywhere: `interval_start` and a column for each series."""

import difflib
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from tailwatt.days import HOUR
from tailwatt.sources.files.assemble import assemble, usable_values
from tailwatt.sources.files.intervals import interval_minutes
from tailwatt.sources.files.locations import keep_one_location, stored_area_name
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.pjm import EASTERN
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.times import parse_times
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, TEMPERATURE, Readings

_START = "interval_start"
_LOCATION = "location"
_SERIES = (LOAD, DA_PRICE, RT_PRICE, TEMPERATURE)


def recognises(columns: Collection[str]) -> bool:
    return _START in columns


def read(table: Table, options: ReadOptions) -> Readings:
    columns = _series_columns(table)
    if DA_PRICE in columns or RT_PRICE in columns:
        options = replace(options, location_is_for_prices=False)
    table, location = keep_one_location(table, table.first_of(_LOCATION), "plain", options)
    starts = parse_times(table, _START, options, options.timezone)
    numbers = pd.DataFrame({column: parse_numbers(table, column, options) for column in columns})
    skipped = starts.isna()
    table.refuse(
        skipped & numbers.notna().any(axis="columns"),
        _START,
        f"does not exist in {options.timezone}: the clock skips it in spring. "
        "Leave the row blank, or add UTC offsets if the file keeps another clock.",
    )
    table.note_left_out(int(skipped.sum()), "blank row", "the clock skips that time in spring")
    _check_not_daily(table, starts.dropna(), options.timezone)
    values = {column: usable_values(table, column, numbers[column][~skipped]) for column in columns}
    # Each series has its own length: hourly day-ahead prices often sit beside 15-minute real-time ones.
    minutes = {
        column: interval_minutes(table, _START, starts[present.index], options.timezone)
        for column, present in values.items()
    }
    readings = assemble(table, "plain table", values, starts, minutes, location=location)
    # On another clock, or as a bare number, the name is unlikely to mean a PJM zone.
    if options.timezone == EASTERN and not location.isdecimal():
        loads = readings.frame["series"].isin((LOAD, LOAD_FORECAST))
        readings.frame.loc[loads, "location"] = stored_area_name(location, options)
    return readings


def _series_columns(table: Table) -> list[str]:
    columns = [name for name in table.cells if name in _SERIES or "forecast" in name]
    if not columns:
        raise table.error(
            f"expected at least one of {listed(_SERIES)} or a column with 'forecast' in its name; "
            f"found {listed(table.cells.columns)}. Rename the columns."
        )
    unknown = [name for name in table.cells if name not in (*columns, _START, _LOCATION)]
    absent = [name for name in _SERIES if name not in columns]
    described = [
        f"{name} (meant as {near[0]}?)" if (near := difflib.get_close_matches(name, absent, 1, 0.7)) else name
        for name in unknown
    ]
    table.note_left_out(len(unknown), "unknown column", listed(described))
    return columns


def _check_not_daily(table: Table, starts: pd.Series, zone: str) -> None:
    distinct = starts.drop_duplicates()
    clock = distinct.dt.tz_convert(zone).dt.tz_localize(None)
    if len(distinct) > 2 and any(times.dt.normalize().eq(times).all() for times in (clock, distinct)):
        raise table.error(
            f"every {_START} is a midnight, so the rows are daily or have lost their times. "
            "Export intervals of an hour or less, with the time of day.",
            starts.index[0],
        )
    if len(distinct) > 2 and distinct.sort_values().diff().min() > HOUR:
        table.notes.append("All rows are over an hour apart; each is read as lasting an hour at most.")
