"""Hourly demand and its forecast from form EIA-930: the API's region data, and the Grid Monitor's BALANCE files."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from tailwatt.days import HOUR
from tailwatt.sources.files.assemble import assemble, usable_values
from tailwatt.sources.files.locations import Location, keep_one_location
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.times import parse_times
from tailwatt.sources.readings import LOAD, LOAD_FORECAST, Readings

_END = ("period", "utc_time_at_end_of_hour")
_AREA = ("respondent", "balancing_authority")
_TYPES = {"D": LOAD, "DF": LOAD_FORECAST}
_BALANCE = {"demand_mw": LOAD, "demand_forecast_mw": LOAD_FORECAST}


def recognises(columns: Collection[str]) -> bool:
    return any(end in columns and area in columns for end, area in zip(_END, _AREA, strict=True))


def read(table: Table, options: ReadOptions) -> Readings:
    table, location = _keep_one_area(table, options)
    column = table.require(*_END)
    numbers = _api_numbers(table, options) if column == "period" else _balance_numbers(table, options)
    ends = parse_times(table, column, options, "UTC", usual_order="mdy")
    table.refuse(ends.dt.minute != 0, column, "ends no hour. Download the file again.")
    if "timezone" in table.cells or (ends.nunique() > 1 and not ends.dt.hour.any()):
        raise table.error("these are daily totals. Download the data with frequency=hourly.")
    values = {series: usable_values(table, series, found) for series, found in numbers.items()}
    return assemble(table, "EIA-930", values, ends - HOUR, 60, location=location)


def _keep_one_area(table: Table, options: ReadOptions) -> tuple[Table, str]:
    table, name = keep_one_location(table, table.require(*_AREA), "load", options)
    area = Location("RTO" if name == "PJM" else name)
    if options.load_location and not any(map(area.answers_to, (options.load_location, options.location or ""))):
        raise table.error(
            f"its load is for {name}, and the market's is for {options.load_location}. "
            f"Import it into another market, or take it on purpose with --location '{name}'."
        )
    return table, area.name


def _api_numbers(table: Table, options: ReadOptions) -> dict[str, pd.Series]:
    types = table.text(table.require("type")).str.upper()
    table.refuse(types.eq(""), "type", "is blank. Download the file again.")
    wanted = types.isin(list(_TYPES))
    if not wanted.any():
        raise table.error(f"no row has type D or DF; found {listed(types.unique(), 8)}. Download the demand series.")
    table.note_left_out(int((~wanted).sum()), "row", "neither demand nor its forecast")
    table = table.where(wanted)
    if "value_units" in table.cells:
        odd = ~table.text("value_units").str.lower().isin(("megawatthours", "mwh", "mw", ""))
        table.refuse(odd, "value_units", "is not megawatthours. Download the file again.")
    numbers = _megawatts(table, table.require("value"), options)
    return {series: numbers[types[wanted] == code] for code, series in _TYPES.items()}


def _balance_numbers(table: Table, options: ReadOptions) -> dict[str, pd.Series]:
    table.require(*_BALANCE)
    return {series: _megawatts(table, name, options) for name, series in _BALANCE.items() if name in table.cells}


def _megawatts(table: Table, column: str, options: ReadOptions) -> pd.Series:
    """The EIA gives whole megawatts, so the mark in 24,007 or 24.007 can only group thousands."""
    written = table.text(column)
    marked = written[written.str.contains("[0-9][.,]")]
    if not options.decimal and not marked.str.endswith("000").all():
        for group, decimal in (",.", ".,"):
            if marked.str.fullmatch(f"-?[1-9][0-9]{{0,2}}[{group}][0-9]{{3}}").all():
                return parse_numbers(table, column, replace(options, decimal=decimal))
    return parse_numbers(table, column, options)
