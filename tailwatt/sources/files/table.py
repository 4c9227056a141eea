"""The header-normalised table that every layout reads."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.words import counted

NO_ROWS = "the file has a header but no rows. Export it again for dates that have data."
_PART_STRIDE = 10**10


def normalise_name(name: object) -> str:
    """Spell a column name in lower case with underscores: `Load (MW)` becomes `load_mw`."""
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")


def as_text(cells: pd.Series) -> pd.Series:
    """Cells of any type as trimmed strings, with "" for an empty one."""
    return cells.astype("str").fillna("").str.strip()


def quoted(value: object) -> str:
    """A cell's content, short and printable enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Iterable[str], limit: int = 40) -> str:
    """Names separated by commas, with a count in place of those past the limit."""
    shown = [name[:60] for name in names]
    rest = f" and {len(shown) - limit:,} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest


@dataclass(frozen=True)
class Table:
    """Cells under normalised column names, indexed by where each row stands in its source.

    A column holds strings, or numbers where the source stores them as such. Tables narrowed from
    this one share its `notes`.
    """

    source: str
    cells: pd.DataFrame
    row_word: str = "line"
    """What the index counts: the lines of a text file, or the rows of anything else."""
    separator: str | None = None
    title: str = ""
    """The text above the header."""
    notes: list[str] = field(default_factory=list)
    parts: tuple[tuple[str, str], ...] = ()
    """The source and row word of each table that was joined to make this one."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """Each column's header as the file writes it."""
    per_row: int = 1
    """The index's steps to a row of the source, where each was unfolded into many."""

    @classmethod
    def joined(cls, source: str, tables: Sequence["Table"]) -> "Table":
        """Tables with the same columns as one, whose errors still name each row's own file or sheet."""
        if len(tables) == 1:
            return tables[0]
        cells = pd.concat(
            [t.cells.set_axis(t.cells.index + at * _PART_STRIDE) for at, t in enumerate(tables)], join="inner"
        )
        notes = [note for table in tables for note in table.notes]
        parts = tuple((table.source, table.row_word) for table in tables)
        return replace(tables[0], source=source, cells=cells, notes=notes, parts=parts)

    @classmethod
    def from_records(cls, source: str, records: Sequence[Mapping[str, Any]]) -> "Table":
        """A table from rows such as a JSON reply's, counted from 1."""
        cells = pd.DataFrame(list(records), index=pd.RangeIndex(1, len(records) + 1))
        return cls(source, cells.rename(columns=normalise_name), row_word="row")

    def first_of(self, *columns: str) -> str | None:
        """The first of these columns that the table has."""
        return next((column for column in columns if column in self.cells), None)

    def require(self, *columns: str) -> str:
        """The first of these columns that the table has; an error if it has none."""
        if column := self.first_of(*columns):
            return column
        raise self.error(
            f"the column {' or '.join(columns)} is missing; found {listed(self.cells.columns)}. "
            "Export the data again with that column."
        )

    def written(self, column: str) -> str:
        return self.headers.get(column, column)

    def text(self, column: str) -> pd.Series:
        return as_text(self.cells[column])

    def has_numbers(self, column: str) -> bool:
        return bool(as_text(self.cells[column].head(100)).str.match(r"[-($]*[0-9.]").any())

    def where(self, keep: pd.Series) -> "Table":
        return replace(self, cells=self.cells[keep])

    def note_left_out(self, count: int, noun: str, reason: str) -> None:
        if count:
            self.notes.append(f"Left out {counted(count, noun)}: {reason}.")

    def row_name(self, line: Any) -> str:
        """`line 4`, after its file or sheet if the table was joined."""
        line //= self.per_row
        if not self.parts:
            return f"{self.row_word} {line}"
        source, row_word = self.parts[line // _PART_STRIDE]
        return f"{source}, {row_word} {line % _PART_STRIDE}"

    def error(self, message: str, line: object = None) -> TailwattError:
        place = self.source
        if line is not None:
            place = self.row_name(line) if self.parts else f"{place}, {self.row_name(line)}"
        return TailwattError(f"{place}: {message}")

    def refuse(self, bad: pd.Series, column: str, problem: str) -> None:
        """Raise for the first row where `bad` holds, quoting its cell in `column`."""
        if bad.any():
            line = bad.idxmax()
            raise self.error(f"{column} {quoted(self.cells.at[line, column])} {problem}", line)
