"""A record of how demand response performed: one event a row, and a column of ratios for each provider."""

from pathlib import Path

import numpy as np

from tailwatt.errors import TailwattError
from tailwatt.sources.files.grid import read_tables
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import normalise_name
from tailwatt.sources.files.unpack import read_bytes

_LARGEST_RATIO = 10
_NO_RATIO = "is no ratio of delivered to accepted MW. Write 95% as 0.95."


def read_response_history(path: Path, providers: list[str], notes: list[str]) -> np.ndarray:
    """(events, providers), without the events in which a provider has no value."""
    columns = [normalise_name(name) for name in providers]
    if not columns or len(set(columns)) < len(columns):
        raise TailwattError(f"{path.name}: a history needs providers whose names differ in their letters or digits.")
    tables = read_tables(path.name, read_bytes(path), lambda names: not set(columns).isdisjoint(names), None)
    table, ratios = next((table for table in tables if table.first_of(*columns)), tables[0]), []
    for column in map(table.require, columns):
        # A ratio has no thousands, so a comma in one is a decimal mark.
        text = table.text(column)
        decimal = "," if text.str.contains(",").any() else "."
        mixed = text.str.fullmatch(r"[-+]?[\d,]*\.[\d,]+") & (decimal == ",")
        table.refuse(mixed, column, "has a decimal point, and the column has commas too. Write all ratios one way.")
        table.refuse(text.str.endswith("%"), column, _NO_RATIO)
        values = parse_numbers(table, column, ReadOptions("UTC", decimal=decimal))
        table.refuse(values.abs() > _LARGEST_RATIO, column, _NO_RATIO)
        ratios.append(values.reindex(table.cells.index))
    events = np.column_stack(ratios)
    whole = np.isfinite(events).all(axis=1)
    if not whole.all():
        notes.append(f"{path.name}: left out {(~whole).sum():,} events in which a provider has no value.")
    return events[whole]
