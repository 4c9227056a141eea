"""A table that is whole under the plain layout's own names is not refused for a further column."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from tailwatt.errors import TailwattError
from tailwatt.sources.files import headers
from tailwatt.sources.files import names as n
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed

Result = TypeVar("Result")


def despite_extras(read: Callable[[list[Table]], Result], tables: list[Table], options: ReadOptions) -> Result:
    """Read the tables whole or, failing that, without the further column that stands in the way, or without all."""
    try:
        return read([replace(table, notes=[*table.notes]) for table in tables])
    except TailwattError as refusal:
        extras = sorted({column for table in tables for column in _extras(table, options)})
        for dropped in [[column] for column in extras] + ([extras] if len(extras) > 1 else []):
            note = f"Left out {listed(dropped)}, with which the table cannot be read: {refusal}"
            rest = [
                replace(table, cells=table.cells.drop(columns=dropped, errors="ignore"), notes=[*table.notes, note])
                for table in tables
            ]
            with suppress(TailwattError):
                return read(rest)
        raise


def _extras(table: Table, options: ReadOptions) -> list[str]:
    """Issue times and the places that a publisher names are never given up: that would let in the wrong rows."""
    found = headers.identify(list(table.cells), options)
    if not found.has_own_names:
        return []
    kept = (n.ISSUED, n.LOCATION)
    return [column for name, column in found.names.items() if name not in kept and not n.is_own(column)]
