"""Turn the bytes of a CSV, workbook or Parquet file into tables."""

import datetime as dt
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
from python_calamine import CalamineWorkbook

from tailwatt.errors import TailwattError
from tailwatt.sources.files import text, unpack
from tailwatt.sources.files.day_rows import day_slots
from tailwatt.sources.files.table import Table, as_text, normalise_name

MAX_TITLE_LINES = 100
MAX_COLUMNS = 10_000
MAX_PARQUET_CELLS = 100_000_000
_HALF_SECOND = dt.timedelta(milliseconds=500)
PARQUET = b"PAR1"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

IsHeader = Callable[[Collection[str]], bool]
Narrow = Callable[[Table], Table]


def read_tables(
    source: str, data: bytes, is_header: IsHeader, encoding: str | None = None, narrow: Narrow = lambda table: table
) -> list[Table]:
    """For the file or each of its sheets, the table under the first row whose normalised names `is_header` accepts.

    Where it accepts none, the table has the likeliest header and no rows, for the caller to report.
    `narrow` may drop what will not be read from each piece of a long CSV, to save memory.
    """
    if data.startswith(PARQUET):
        return [_read_parquet(source, data)]
    if unpack.is_zip(data) or data.startswith(OLD_EXCEL):
        return _read_workbook(source, data, is_header)
    return [_read_text(source, data, is_header, encoding, narrow)]


def _read_text(source: str, data: bytes, is_header: IsHeader, encoding: str | None, narrow: Narrow) -> Table:
    content, notes = text.decode(source, data, encoding)
    lines = content[:1_000_000].split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    separators = (declared[1],) if declared and declared[1] not in '" ' else text.SEPARATORS
    seen: list[list[str]] = []
    for position, line in enumerate(lines):
        rows = {separator: text.split_line(line, separator) for separator in separators}
        for separator, header in sorted(rows.items(), key=lambda item: -len(item[1])):
            if _accepts(is_header, header):
                start = sum(len(above) + 1 for above in lines[: position + 1])
                table = Table(source, pd.DataFrame(), "line", separator, "\n".join(lines[:position]), notes)
                return _read_body(table, content, start, separator, header, narrow)
        seen.extend(rows.values())
    return _unrecognised(source, seen)


def _read_body(table: Table, content: str, start: int, separator: str, header: list[str], narrow: Narrow) -> Table:
    line, parts = content.count("\n", 0, start) + 1, []
    for body in text.pieces(content, start, len(header)):
        cells = text.split_body(table.source, body, separator, header, line)
        if not body.endswith("\n"):
            table.notes.extend(text.check_last_cell(table.source, cells))
        part = _under(header, replace(table, cells=cells))
        parts.append((narrow(part) if len(content) > text.PIECE_CHARACTERS else part).cells)
        line += body.count("\n")
    return replace(table, cells=pd.concat(parts), headers=part.headers)


def _read_workbook(source: str, data: bytes, is_header: IsHeader) -> list[Table]:
    unpack.check_sheet_sizes(source, data)
    sheets = {name: rows for name, rows in read_sheets(source, data).items() if rows}
    return [
        _read_sheet(source if len(sheets) == 1 else f"{source}, sheet {name}", rows, is_header)
        for name, rows in sheets.items()
    ] or [_unrecognised(source, [])]


def _read_sheet(source: str, rows: list, is_header: IsHeader) -> Table:
    heads = [[str(cell) for cell in row] for row in rows[:MAX_TITLE_LINES]]
    position = next((at for at, head in enumerate(heads) if _accepts(is_header, head)), None)
    if position is None:
        return _unrecognised(source, heads)
    body = rows[position + 1 :]
    cells = pd.DataFrame({at: _sheet_column([row[at] for row in body]) for at in range(len(heads[position]))})
    cells.index = pd.RangeIndex(position + 2, len(rows) + 1)
    title = "\n".join(" ".join(head) for head in heads[:position])
    return _under(heads[position], Table(source, cells, "row", title=title))


def _sheet_column(cells: list) -> pd.Series:
    """A column's plain cells, converted at once where they are all text, numbers or times."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        return pd.Series(cells, dtype="str")
    if kinds == {float}:
        numbers = np.array(cells)
        whole = (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all()
        return pd.Series(numbers.astype("int64") if whole else numbers)
    if kinds in ({dt.datetime}, {dt.datetime, dt.date}):  # A midnight comes back as a date.
        times = pa.array(pd.DatetimeIndex(cells).as_unit("us") + _HALF_SECOND)
        return pd.Series(times.cast(pa.timestamp("s"), safe=False).cast(pa.string()), dtype="str")
    return pd.Series([plain_cell(cell) for cell in cells], dtype=object).infer_objects()


def read_sheets(source: str, data: bytes) -> dict[str, list]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {name: sheet.to_python(skip_empty_area=False) if sheet.height else [] for name, sheet in sheets.items()}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust parser is not an Exception.
        raise TailwattError(
            f"{source}: the workbook is damaged or has a password. Save it again as xlsx or CSV."
        ) from None


def plain_cell(cell: object) -> object:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    if isinstance(cell, dt.datetime):
        # A workbook stores fractions of a day, so 01:00 can come back as 00:59:59.997.
        return (cell + _HALF_SECOND).isoformat(timespec="seconds")
    return cell if type(cell) is int else str(cell)


def _read_parquet(source: str, data: bytes) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        check_width(source, about.num_columns)
        groups = (about.row_group(group) for group in range(about.num_row_groups))
        unpack.check_unzipped_size(source, sum(group.total_byte_size for group in groups))
        if about.num_rows * about.num_columns > MAX_PARQUET_CELLS:
            raise TailwattError(
                f"{source}: the file is over the limit of {MAX_PARQUET_CELLS:,} cells. Split it by year."
            )
        stored = file.read()
        cells = pd.DataFrame({at: _plain_column(column) for at, column in enumerate(stored.columns)})
        header = stored.column_names
    except (pa.ArrowException, OSError, ValueError):
        raise TailwattError(f"{source}: the Parquet file is cut short or damaged. Write it again.") from None
    return _under(header, Table(source, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), "row"))


def _plain_column(column: pa.ChunkedArray) -> pd.Series:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return column.to_pandas()
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, a single-precision 30.1 stays 30.1.
        return column.cast(pa.string()).cast(pa.float64()).to_pandas()
    if pa.types.is_timestamp(kind) and kind.tz:
        return column.cast(pa.timestamp(kind.unit)).cast(pa.string()).to_pandas() + "Z"
    try:
        return column.cast(pa.string()).to_pandas()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pd.Series([str(kind)] * len(column), dtype="str")


def _accepts(is_header: IsHeader, row: Sequence[str]) -> bool:
    return len(row) <= MAX_COLUMNS and is_header([normalise_name(cell) for cell in row])


def check_width(source: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TailwattError(f"{source}: the table is over the limit of {MAX_COLUMNS:,} columns. Split it by column.")


def _unrecognised(source: str, rows: Sequence[Sequence[str]]) -> Table:
    check_width(source, max(map(len, rows), default=0))
    widest = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    names = dict.fromkeys(filter(None, map(normalise_name, widest)))
    return Table(source, pd.DataFrame(columns=list(names)))


def _under(header: Sequence[str], table: Table) -> Table:
    """Name the columns, and drop empty rows, empty unnamed columns, repeated headers and a total."""
    names = [normalise_name(name) for name in header]
    if hours := day_slots(names):  # The repeated hour's column may differ only by a star, or not at all.
        names = [f"{name}_x" if name in hours and name in names[:at] else name for at, name in enumerate(names)]
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise table.error(f"{count} columns are named {name}. Rename or delete all but one.")
    cells = table.cells
    unused = [at for at, name in enumerate(names) if not name and as_text(cells[at]).eq("").all()]
    cells = cells.drop(columns=unused)
    if not cells.empty:
        # The first cell clears nearly every row, which spares a long file the check of each column.
        doubtful = cells[as_text(cells.iloc[:, 0]).isin(("", header[cells.columns[0]].strip()))]
        if len(doubtful):
            written = doubtful.apply(as_text)
            repeated = written.eq([header[at].strip() for at in cells.columns]).all(axis="columns")
            cells = cells.drop(index=doubtful.index[written.eq("").all(axis="columns") | repeated])
    if len(cells) and re.fullmatch(r"(grand )?totals?:?|sum|average", str(cells.iat[-1, 0]).strip().lower()):
        table.note_left_out(1, "row", "a summary below the data")
        cells = cells.iloc[:-1]
    cells.columns = pd.Index([names[at] or f"column_{at + 1}" for at in cells.columns])
    written_as = {name: written.strip() for name, written in zip(names, header, strict=True) if name}
    return replace(table, cells=cells, headers=written_as)
