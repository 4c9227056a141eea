"""A gas price for each day: the one plain table whose rows have no time of day."""

from collections.abc import Collection

import pandas as pd

from tailwatt.days import on_clock
from tailwatt.sources.files import names as n
from tailwatt.sources.files.assemble import assemble, usable_values
from tailwatt.sources.files.headers import Columns
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.files.times import read_clock
from tailwatt.sources.readings import GAS, Readings


def is_daily_gas(names: Collection[str]) -> bool:
    """From the plain layout's names of a table's columns."""
    return set(names) in ({GAS, n.DATE}, {GAS, n.START})


def read(table: Table, found: Columns, options: ReadOptions) -> Readings:
    clock, _ = read_clock(table, found.names.get(n.DATE) or found.names[n.START], options)
    starts = pd.Series(on_clock(pd.DatetimeIndex(clock), options.timezone), clock.index)
    prices = usable_values(table, GAS, parse_numbers(table, found.names[GAS], options))
    return assemble(table, "gas prices", {GAS: prices}, starts, 60)
