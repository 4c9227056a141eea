"""Choose one area of a PJM load or load forecast file, and add up a zone that has several."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from tailwatt.sources.files.assemble import KEY
from tailwatt.sources.files.locations import keep_one_location, stored_area_name
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.pjm_zones import Area, find_area
from tailwatt.sources.readings import Readings

AreaReader = Callable[[Table], Readings]
"""Reads a table that holds a single area."""


def read_area(table: Table, column: str, options: ReadOptions, read_one: AreaReader) -> Readings:
    """The chosen area's readings, under the one name that it is stored by."""
    written = table.text(column)
    table.refuse(written.eq(""), column, "is blank. Fill in the location, or delete the row.")
    names = written.map({name: area.name if (area := find_area(name)) else name for name in written.unique()})
    table = replace(table, cells=table.cells.assign(**{column: names}))
    zone = _zone_to_add_up(names, options)
    if zone:
        readings, name = _add_up(table, names, zone, read_one), zone.name
    else:
        table, name = keep_one_location(table, column, "load", options)
        readings = read_one(table)
    frame = readings.frame.assign(location=stored_area_name(name, options))
    return replace(readings, frame=frame, notes=tuple(dict.fromkeys(table.notes)))


def _zone_to_add_up(names: pd.Series, options: ReadOptions) -> Area | None:
    wanted = None if options.location_is_for_prices else options.location
    if not wanted and names.nunique() > 1:
        wanted = options.load_location
    zone = find_area(wanted or "")
    return zone if zone and names.isin(zone.parts).any() else None


def _add_up(table: Table, names: pd.Series, zone: Area, read_one: AreaReader) -> Readings:
    """The sum of the zone's areas where all have a value. In years before PJM split a zone, it has its own rows."""
    if absent := [part for part in zone.parts if not names.eq(part).any()]:
        raise table.error(
            f"the zone {zone.name} is the sum of {listed(zone.parts)}, and the file lacks {listed(absent)}. "
            "Export all of them, or choose one area with --location."
        )
    others = ~names.isin((zone.name, *zone.parts))
    table.note_left_out(int(others.sum()), "row", f"locations other than {zone.name}")
    parts = [read_one(table.where(names.eq(part))) for part in zone.parts]
    intervals = pd.concat([part.frame for part in parts]).groupby(KEY, as_index=False)
    sums = intervals.agg(
        value=("value", "sum"),
        location=("location", "first"),
        preliminary=("preliminary", "max"),
        version=("version", "min"),
        areas=("value", "size"),
    )
    complete = sums.pop("areas") == len(zone.parts)
    table.note_left_out(int((~complete).sum()), "interval", f"not every area of {zone.name} has a value")
    frame = sums[complete]
    if names.eq(zone.name).any():
        frame = pd.concat([read_one(table.where(names.eq(zone.name))).frame, frame]).drop_duplicates(KEY)
    if frame.empty:
        raise table.error(f"no interval has a value for all of {listed(zone.parts)}. Export the same dates for each.")
    table.notes.append(f"{zone.name} is the sum of {listed(zone.parts)}.")
    return replace(parts[0], frame=frame.sort_values(KEY, ignore_index=True))
