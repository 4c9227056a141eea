"""Recognise a market file by its content, and read it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from tailwatt.errors import TailwattError
from tailwatt.sources.files import (
    eia930,
    eia_caiso,
    grid,
    headers,
    json_rows,
    oasis,
    oasis_xml,
    pjm,
    plain,
    unpack,
    xml_records,
)
from tailwatt.sources.files.combine import combine
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import NO_ROWS, Table, listed
from tailwatt.sources.readings import Readings
from tailwatt.words import counted


class Layout(Protocol):
    """What a layout's module provides."""

    def recognises(self, columns: Collection[str]) -> bool: ...

    def read(self, table: Table, options: ReadOptions) -> Readings: ...


LAYOUTS: tuple[Layout, ...] = (plain, pjm, eia_caiso, oasis, eia930)


def read_market_file(path: Path, options: ReadOptions) -> Readings:
    """Read a file in any known layout. A bad file raises `TailwattError` and nothing else."""
    with within_memory(path.name, "year"):
        return read_market_bytes(path.name, unpack.read_bytes(path), options)


def read_market_bytes(name: str, data: bytes, options: ReadOptions) -> Readings:
    """Read a file's content, such as a download's, calling it `name` in messages."""
    with within_memory(name, "year"):
        for is_header in (_is_known, headers.is_likely):
            accepts = partial(is_header, options=options)
            tables = [table for member in unpack.members(name, data) for table in _tables(*member, accepts, options)]
            if known := [table for table in tables if accepts(table.cells.columns)]:
                break
        filled = [table for table in known if len(table.cells)]
        if not filled:
            return read_market_table(known[0] if known else max(tables, key=lambda t: t.cells.shape[1]), options)
        unread = [table.source for table in tables if not any(table is other for other in filled)]
        notes = [f"Left out {counted(len(unread), 'part')} with no known data: {listed(unread, 8)}."] if unread else []
        return combine(name, [read_market_table(table, options) for table in _joined(name, filled)], notes)


def read_market_table(table: Table, options: ReadOptions) -> Readings:
    """Read a table in any known layout, whether it came from a file or from a service's reply."""
    columns = table.cells.columns
    layout = _layout(columns)
    if is_report(columns) and options.columns:
        table.notes.append("The file is in its publisher's own layout, so --column was not used.")
    if layout is None and (headers.is_clear(columns, options) or headers.is_likely(columns, options)):
        layout = plain
    if layout is None:
        raise table.error(
            f"not a known layout (columns found: {listed(table.cells.columns, 12) or 'none'}). "
            "Expected a PJM Data Miner export, a CAISO OASIS report, EIA-930 demand, CAISO prices from the EIA, "
            "or a plain table with interval_start and a column such as load_mw. "
            "Name other headers with --column, as in --column interval_start=HEADER --column load_mw=HEADER."
        )
    if table.cells.empty:
        raise table.error(NO_ROWS)
    return layout.read(table, options)


@contextmanager
def within_memory(name: str, part: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise TailwattError(f"{name}: too large for this machine's memory. Split it by {part}.") from None


def _tables(source: str, data: bytes | None, is_header: grid.IsHeader, options: ReadOptions) -> list[Table]:
    if data is None:
        return [Table.from_records(source, [])]
    if xml_records.is_xml(data):
        return [oasis_xml.read_report(source, data, options.encoding)]
    if json_rows.is_json(data):
        return [json_rows.read_rows(source, data, options.encoding)]
    return grid.read_tables(source, data, is_header, options.encoding, _narrow)


def is_report(columns: Collection[str]) -> bool:
    """Whether these are the columns of a publisher's report that has a module of its own."""
    return _layout(columns) not in (None, plain)


def _is_known(columns: Collection[str], options: ReadOptions) -> bool:
    return _layout(columns) is not None or headers.is_clear(columns, options)


def _layout(columns: Collection[str]) -> Layout | None:
    return next((layout for layout in LAYOUTS if layout.recognises(columns)), None)


def _narrow(table: Table) -> Table:
    return oasis.narrow(table) if _layout(table.cells.columns) is oasis else table


def _joined(source: str, tables: list[Table]) -> list[Table]:
    """Join the parts of one report, which a publisher may split by node or by price component.

    Plain tables stay apart: the order of each one's rows places its autumn hour.
    """
    groups: dict[object, list[Table]] = {}
    for position, table in enumerate(tables):
        shape = (frozenset(_narrow(Table(source, table.cells.head(0))).cells), table.separator, table.title)
        groups.setdefault(shape if is_report(table.cells.columns) else position, []).append(table)
    return [Table.joined(source, group) for group in groups.values()]
