"""Recognise a market file by its content, and read it."""

from collections.abc import Collection
from pathlib import Path
from typing import Protocol

from tailwatt.errors import TailwattError
from tailwatt.sources.files import eia_caiso, pjm, plain
from tailwatt.sources.files.grid import read_table
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.unpack import read_bytes
from tailwatt.sources.readings import Readings


class Layout(Protocol):
    """What a layout's module provides."""

    def recognises(self, columns: Collection[str]) -> bool: ...

    def read(self, table: Table, options: ReadOptions) -> Readings: ...


LAYOUTS: tuple[Layout, ...] = (plain, pjm, eia_caiso)


def read_market_file(path: Path, options: ReadOptions) -> Readings:
    """Read a file in any known layout. A bad file raises `TailwattError` and nothing else."""
    try:
        table = read_table(path.name, read_bytes(path), _is_header, options.encoding)
        return read_market_table(table, options)
    except MemoryError:
        raise TailwattError(f"{path.name}: too large for this machine's memory. Split it by year.") from None


def read_market_table(table: Table, options: ReadOptions) -> Readings:
    """Read a table in any known layout, whether it came from a file or from a service's reply."""
    columns = list(table.cells.columns)
    layout = next((layout for layout in LAYOUTS if layout.recognises(columns)), None)
    if layout is None:
        raise table.error(
            f"not a known layout (columns found: {listed(columns, 12) or 'none'}). "
            "Expected a PJM Data Miner export, CAISO prices from the EIA, "
            "or a plain table with interval_start and a column such as load_mw."
        )
    if table.cells.empty:
        raise table.error("the file has a header but no rows. Export it again for dates that have data.")
    return layout.read(table, options)


def _is_header(columns: Collection[str]) -> bool:
    return any(layout.recognises(columns) for layout in LAYOUTS)
