"""CAISO hub prices from the EIA's wholesale electricity market portal."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from tailwatt.market import CAISO_HUBS
from tailwatt.sources.files.assemble import assemble, usable_values
from tailwatt.sources.files.locations import Location, canonical_location, choose_location
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.times import parse_times
from tailwatt.sources.readings import DA_PRICE, RT_PRICE, Readings

_END = "utc_timestamp_interval_ending"


def recognises(columns: Collection[str]) -> bool:
    return _END in columns


def read(table: Table, options: ReadOptions) -> Readings:
    hubs = {
        canonical_location(column.removesuffix("_lmp").replace("_", " ")): column
        for column in table.cells
        if column.endswith("_lmp")
    }
    if hubs.keys().isdisjoint(CAISO_HUBS):
        raise table.error(
            f"expected a CAISO hub's price, such as NP-15 LMP; found {listed(table.cells.columns)}. "
            "Download the portal's CAISO zone prices, or rewrite the file as a plain table."
        )
    hub = choose_location(table, [Location(name) for name in hubs], "price", options).name
    table.note_left_out(len(hubs) - 1, "hub", f"other than {hub}")
    ends = parse_times(table, _END, options, "UTC")
    series, minutes = _product(table, ends)
    values = {series: usable_values(table, series, parse_numbers(table, hubs[hub], options))}
    return assemble(table, "EIA CAISO prices", values, ends - pd.Timedelta(minutes=minutes), minutes, location=hub)


def _product(table: Table, ends: pd.Series) -> tuple[str, int]:
    """The series and interval length, from the title where it survives and else from the times."""
    title = table.title.lower()
    grid = int(np.gcd.reduce(ends.dt.minute.to_numpy(), initial=60))
    if stated := re.search(r"\b(5|15)[- ]min", title):
        minutes = int(stated[1])
    elif re.search(r"hourly|day[- ]ahead", title) or grid == 60:
        minutes = 60
    else:
        minutes = 15 if grid % 15 == 0 else 5
    table.refuse(ends.dt.minute % minutes != 0, _END, f"ends no {minutes}-minute interval. Download the file again.")
    if minutes < 60 or re.search(r"real[- ]time", title):
        return RT_PRICE, minutes
    if not re.search(r"day[- ]ahead", title):
        table.notes.append("No title line names the market, so these hourly prices were read as day-ahead.")
    return DA_PRICE, minutes
