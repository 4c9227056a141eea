"""PJM Data Miner's load, load forecast and LMP feeds."""

from collections.abc import Collection
from datetime import time

import pandas as pd

from tailwatt.days import EASTERN
from tailwatt.sources.files.assemble import assemble, last_issues, usable_values
from tailwatt.sources.files.locations import keep_one_location
from tailwatt.sources.files.numbers import parse_flags, parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.pjm_areas import read_area
from tailwatt.sources.files.table import Table
from tailwatt.sources.files.times import parse_times
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, Readings

BID_DEADLINE = time(11)
_START = ("datetime_beginning_utc", "datetime_beginning_ept")
# Several issues cover each hour, so the order of rows could not place the autumn hour's Eastern times.
_FORECAST_START = ("forecast_datetime_beginning_utc", "forecast_hour_beginning_utc")
_EVALUATED = ("evaluated_at_datetime_utc", "evaluated_at_utc")
_PRICES = {"total_lmp_da": DA_PRICE, "total_lmp_rt": RT_PRICE}
_LOADS = ("mw", "prelim_load_avg_hourly")
_ONLY_IN_VERIFIED_FEEDS = ("row_is_current", "version_nbr", "system_energy_price_rt", "total_lmp_da")


def recognises(columns: Collection[str]) -> bool:
    return any(name in columns for name in (*_START, "forecast_area"))


def read(table: Table, options: ReadOptions) -> Readings:
    if "forecast_area" in table.cells:
        table.require("forecast_load_mw")
        return read_area(table, "forecast_area", options, lambda area: _read_forecast(area, options))
    column = table.require(*_PRICES, *_LOADS)
    if column in _PRICES:
        return _read_prices(table, options)
    return read_area(table, table.require("load_area"), options, lambda area: _read_load(area, column, options))


def _read_prices(table: Table, options: ReadOptions) -> Readings:
    table.require("pnode_name", "pnode_id")
    table, location = keep_one_location(
        table, table.first_of("pnode_name"), "price", options, table.first_of("pnode_id")
    )
    if "row_is_current" in table.cells:
        current = parse_flags(table, "row_is_current")
        table.note_left_out(int((~current).sum()), "row", "superseded, not current")
        if not current.any():
            raise table.error(f"every row for {location} is superseded. Export the current rows.")
        table = table.where(current)
    starts = _times(table, _START, options)
    minutes = _minutes(table, _START, starts)
    version = None
    if "version_nbr" in table.cells:
        version = parse_numbers(table, "version_nbr", options)
        odd = version.notna() & ((version % 1 != 0) | (version.abs() > 1e9))
        table.refuse(odd, "version_nbr", "is not a version number. Download the file again.")
        rank = version.fillna(-1)
        newest = rank == rank.groupby(starts).transform("max")
        table.note_left_out(int((~newest).sum()), "row", "superseded by a higher version")
        table = table.where(newest)
    values = {
        series: usable_values(table, series, parse_numbers(table, column, options))
        for column, series in _PRICES.items()
        if column in table.cells
    }
    preliminary = not table.first_of(*_ONLY_IN_VERIFIED_FEEDS)
    return assemble(
        table,
        "PJM prices",
        values,
        starts,
        minutes,
        location=location,
        preliminary=preliminary,
        version=version,
    )


def _read_load(table: Table, column: str, options: ReadOptions) -> Readings:
    """Metered load is never preliminary, as PJM never marks the RTO's verified. Verifying makes a later version."""
    starts = _times(table, _START, options)
    values = {LOAD: usable_values(table, LOAD, parse_numbers(table, column, options))}
    version = parse_flags(table, "is_verified").astype(int) if "is_verified" in table.cells else None
    minutes = _minutes(table, _START, starts)
    return assemble(table, "PJM load", values, starts, minutes, preliminary=column != "mw", version=version)


def _read_forecast(table: Table, options: ReadOptions) -> Readings:
    starts = _times(table, _FORECAST_START, options)
    evaluated = _times(table, _EVALUATED, options, exact=False)
    values = usable_values(table, LOAD_FORECAST, parse_numbers(table, "forecast_load_mw", options))
    values = last_issues(table, values, starts, evaluated, options.issued_before or BID_DEADLINE, EASTERN)
    minutes = _minutes(table, _FORECAST_START, starts)
    return assemble(table, "PJM load forecast", {LOAD_FORECAST: values}, starts, minutes)


def _times(table: Table, columns: tuple[str, ...], options: ReadOptions, *, exact: bool = True) -> pd.Series:
    column = table.require(*columns)
    zone = "UTC" if column.endswith("_utc") else EASTERN
    times = parse_times(table, column, options, zone, usual_order="mdy", whole_minutes=exact)
    table.refuse(times.isna(), column, "is skipped by the Eastern clock. Export the UTC column too.")
    return times


def _minutes(table: Table, columns: tuple[str, ...], starts: pd.Series) -> int:
    """The five-minute feeds have the same columns as the hourly ones, so only the times tell."""
    minute = starts.dt.minute
    table.refuse(minute % 5 != 0, table.require(*columns), "starts no PJM interval. Download the file again.")
    return 5 if minute.any() else 60
