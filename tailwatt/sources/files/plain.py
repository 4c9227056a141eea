"""The plain layout, for market data from anywhere: a time, and a column for each series."""

import difflib
import re
import shlex
from collections.abc import Collection
from dataclasses import replace
from datetime import time

import pandas as pd

from tailwatt.days import EASTERN, HOUR, clock_column
from tailwatt.errors import TailwattError
from tailwatt.sources.files import gas, headers, shapes
from tailwatt.sources.files import names as n
from tailwatt.sources.files.assemble import assemble, believable, last_issues, usable_values
from tailwatt.sources.files.doubts import refuse_doubts
from tailwatt.sources.files.extras import despite_extras
from tailwatt.sources.files.headers import Columns
from tailwatt.sources.files.intervals import interval_minutes
from tailwatt.sources.files.locations import Location, choose_location, keep_one_location, stored_area_name
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.publishers import MARKET, PRICE
from tailwatt.sources.files.table import Table, listed, quoted
from tailwatt.sources.files.times import both_ways, read_clock
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, Readings

DEADLINE = time(10)
_MINUTE = pd.Timedelta(minutes=1)


def recognises(columns: Collection[str]) -> bool:
    return n.START in columns


def read(table: Table, options: ReadOptions) -> Readings:
    return despite_extras(lambda tables: _read(tables[0], options), [table], options)


def _read(table: Table, options: ReadOptions) -> Readings:
    table, found = headers.resolve(table, options)
    if gas.is_daily_gas(found.names) and not found.many:
        headers.report(table, found, options)
        return gas.read(table, found, options)
    refuse_doubts(table, found)
    if found.is_meters:
        raise table.error("these are meter readings. Import them as a file of their own.")
    headers.report(table, found, options)
    found.names.pop(n.METER, None)
    _note_unknown(table, found)
    table, found = shapes.as_rows(table, found)
    if len(found.many) > 1:
        raise table.error(f"* stands for {listed(found.many, 8)}. Give --column one of them, or kwh=* for meters.")
    table, location = _keep_one_place(table, found, options)
    numbers = _numbers(table, found, options)
    issues = _issue_times(table, found, options)
    filled = pd.DataFrame(numbers, table.cells.index).notna().any(axis="columns")
    groups = pd.Series(0, table.cells.index) if issues is None else issues.rank(method="dense").fillna(0)
    times = shapes.row_times(table, found, options, filled, groups)
    column, ends = found.names[found.time or n.START], shapes.gives_ends(found)
    _check_not_daily(table, column, times.dropna(), options.clock)
    values, starts, minutes = {}, {}, {}
    for name, written in numbers.items():
        quantity = n.quantity(name)
        present = usable_values(table, quantity.series, written[times.notna()])
        # Each series has its own length: hourly day-ahead prices often sit beside 15-minute real-time ones.
        length = interval_minutes(table, column, times[present.index], options.timezone, ends)
        start = times[present.index] - pd.to_timedelta(length, unit="min") if ends else times[present.index]
        if issues is not None and "forecast" in name:
            present = last_issues(table, present, start, issues, options.issued_before or DEADLINE, options.timezone)
        present = _without_clashes(table, found, present, start[present.index], options.clock)
        scale = quantity.scale * 60 / length[present.index] if quantity.is_energy else quantity.scale
        values[quantity.series] = believable(table, quantity.series, (present + quantity.shift) * scale)
        starts[quantity.series], minutes[quantity.series] = start, length
    readings = assemble(table, found.publisher.name, values, starts, minutes, location=location)
    # On another clock, or as a bare number, the name is unlikely to mean a PJM zone.
    if options.timezone == EASTERN and not location.isdecimal():
        loads = readings.frame["series"].isin((LOAD, LOAD_FORECAST))
        readings.frame.loc[loads, "location"] = stored_area_name(location, options)
    return readings


def _note_unknown(table: Table, found: Columns) -> None:
    held = {n.quantity(name).series for name in found.values}
    absent = [
        name for name, quantity in n.QUANTITIES.items() if name == quantity.series and name not in (*held, *n.ENERGY)
    ]
    unread = found.unread(table.cells.columns)
    table.note_left_out(len(unread), "unknown column", listed(unread))
    for column in unread[:50]:
        like = difflib.get_close_matches(column, absent, 1, 0.7)
        if LOAD in absent and re.search("load|demand|(^|_)[mk]w$", column):
            like = [LOAD]
        if like and table.has_numbers(column):
            header = table.written(column)
            table.notes.append(
                f"No {like[0]} was read from this file. If {quoted(header)} holds it, in that unit, "
                f"import the file again with --column {shlex.quote(f'{like[0]}={header}')}."
            )
            absent.remove(like[0])


def _keep_one_place(table: Table, found: Columns, options: ReadOptions) -> tuple[Table, str]:
    if {DA_PRICE, RT_PRICE, PRICE} & found.names.keys():
        options = replace(options, location_is_for_prices=False)
    options = replace(options, load_location=options.load_location or found.publisher.total)
    areas = {area: column for column, area in found.publisher.areas.items() if column in table.cells}
    if not areas or LOAD not in found.names:
        return keep_one_location(table, found.names.get(n.LOCATION), "plain", options)
    if any(name == LOAD for name, _ in found.pairs):
        return table, found.publisher.areas.get(found.names[LOAD], "")
    area = choose_location(table, [Location(*names) for names in areas.items()], "load", options).name
    found.names[LOAD] = areas[area]
    return table, area


def _numbers(table: Table, found: Columns, options: ReadOptions) -> dict[str, pd.Series]:
    columns = {name: found.many[0] if found.names[name] == headers.MANY else found.names[name] for name in found.values}
    numbers = {name: parse_numbers(table, column, options) for name, column in columns.items()}
    if PRICE in numbers:
        market = table.text(found.names[MARKET]).str.upper()
        table.refuse(
            ~market.str.match("DAY_AHEAD|REAL_TIME"),
            found.names[MARKET],
            "is neither DAY_AHEAD nor REAL_TIME. Delete its rows.",
        )
        prices, ahead = numbers.pop(PRICE), market.str.match("DAY_AHEAD")
        numbers |= {name: prices[rows] for name, rows in ((DA_PRICE, ahead), (RT_PRICE, ~ahead)) if rows.any()}
    return numbers


def _issue_times(table: Table, found: Columns, options: ReadOptions) -> pd.Series | None:
    """When each row was issued. At a clock change the later reading is taken, so that doubt makes an issue late."""
    if n.ISSUED not in found.names or not any("forecast" in name for name in found.values):
        return None
    column = found.names[n.ISSUED]
    dated = table.where(table.text(column).ne(""))
    try:
        clock, offsets = read_clock(dated if len(dated.cells) else table, column, options, whole_minutes=False)
    except TailwattError as error:
        if not found.has_own_names:
            raise
        table.notes.append(f"Forecasts were not checked against the deadline: {error}")
        return None
    timeless = ~dated.text(column).str.contains("[:.]") & clock.eq(clock.dt.normalize())
    if timeless.all() and offsets.isna().all():
        problem = "has no time of day, so it may be after the deadline. Add the time of issue."
        if not found.has_own_names:
            table.refuse(timeless, column, problem)
        table.notes.append(f"Each {column} {problem}")
    zone = shapes.zone_of(table, found, column, options)
    local = both_ways(clock, zone)[1].fillna(both_ways(clock + HOUR, zone)[1])
    return (clock - pd.to_timedelta(offsets, unit="s")).dt.tz_localize("UTC").fillna(local).reindex(table.cells.index)


def _without_clashes(table: Table, found: Columns, values: pd.Series, starts: pd.Series, zone: str) -> pd.Series:
    """Leave out an autumn hour that has several values. Refuse other clashes here if the table shows their cause."""
    if starts.is_unique:
        return values
    rows = pd.DataFrame({"start": starts, "value": values}).drop_duplicates()
    rows = rows[rows.duplicated("start", keep=False)].sort_values("start", kind="stable")
    clock = clock_column(rows["start"], zone)
    early, late = both_ways(clock, zone)
    if (early < late).all():
        table.note_left_out(rows["start"].nunique(), "interval", "it has several values as the clocks go back")
        return values[~starts.isin(rows["start"])]
    first, second = rows.index[:2]
    column = found.names[found.time or n.START]
    place = f"{table.row_name(first)} is for the same time, with another value"
    early, late = both_ways(clock - _MINUTE, zone)
    if not shapes.gives_ends(found) and (early < late).all():
        remedy = (
            f"Only ends repeat at this hour of the clock change: give --column 'interval_end={table.written(column)}'."
        )
        raise table.error(f"{place}. {remedy}", second)
    for other in found.unread(table.cells.columns):
        cells = table.text(other)
        if (
            cells[first] != cells[second]
            and not pd.DataFrame({"start": starts, "other": cells[starts.index]}).duplicated().any()
        ):
            header = table.written(other)
            raise table.error(
                f"{place} and another {header}. If that is a place, give --column 'location={header}' and --location; "
                f"if it is when a forecast was issued, give --column 'issued_at={header}'.",
                second,
            )
    return values


def _check_not_daily(table: Table, column: str, times: pd.Series, zone: str) -> None:
    distinct = times.drop_duplicates()
    clock = clock_column(distinct, zone)
    if len(distinct) > 2 and any(each.dt.normalize().eq(each).all() for each in (clock, distinct)):
        raise table.error(
            f"every {column} is a midnight, so the rows are daily or have lost their times. "
            "Export intervals of an hour or less, with the time of day.",
            times.index[0],
        )
    if len(distinct) > 2 and distinct.sort_values().diff().min() > HOUR:
        table.notes.append("All rows are over an hour apart; each is read as lasting an hour at most.")
