"""Cut a utility's CSV or workbook into preambles and the tables under them.

The market files' reader will not do: these files have several headers and short rows, and no error may
quote a line that is not a reading.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pandas as pd

from tailwatt.sources.files import grid, text, unpack
from tailwatt.sources.files.grid import IsHeader
from tailwatt.sources.files.table import Table, normalise_name

_OPENS_PREAMBLE = re.compile(
    r"(name|address|account_number|service|energy_usage_information|for_location|data_for_period_starting)(_|$)"
)
_SUMMARY = re.compile(r"(grand_)?totals?|sum|average")
_DATE = re.compile(r"[0-9]{1,4}[-/. ]+\w{1,9}[-/., ]+[0-9]{2}|^[a-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}|^[0-9]{5,8}$", re.I)
_SCE_READING = re.compile(r"[0-9]:[0-9]{2}\s+to\s+[0-9]")


@dataclass
class Section:
    header: list[str]
    preamble: dict[str, str] = field(repr=False)
    """Values by normalised key. Private."""
    rows: dict[int, list[str]] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Sheet:
    blank: Table
    """The source, separator and notes, with no cells."""
    sections: list[Section]

    def table(self, header: list[str], rows: dict[int, list[str]]) -> Table:
        cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype="str")
        return replace(self.blank, cells=cells.drop(columns="", errors="ignore"))


def read_sheets(
    source: str, data: bytes, is_header: IsHeader, encoding: str | None, notes: list[str]
) -> Iterator[Sheet]:
    """The file, or each sheet of a workbook. One with no header has no sections."""
    if unpack.is_zip(data) or data.startswith(grid.OLD_EXCEL):
        unpack.check_sheet_sizes(source, data)
        sheets = [rows for rows in grid.read_sheets(source, data).values() if rows]
        for number, cells in enumerate(sheets, 1):
            place = source if len(sheets) == 1 else f"{source}, sheet {number}"
            rows = [[str(grid.plain_cell(cell)) for cell in row] for row in cells]
            yield _cut(Table(place, pd.DataFrame(), "row", ",", notes=notes), rows, is_header)
        return
    lines = text.decode(source, data, encoding)[0].split("\n")
    separator = next(
        (
            mark
            for line in lines[: grid.MAX_TITLE_LINES]
            for mark in text.SEPARATORS
            if is_header([normalise_name(cell) for cell in text.split_line(line, mark)])
        ),
        ",",
    )
    blank = Table(source, pd.DataFrame(), "line", separator, notes=notes)
    if lines[-1].count('"') % 2:
        raise blank.error("the file stops inside a quoted cell. Download it again.", len(lines))
    rows = [text.split_line(line, separator) or [line] for line in lines]
    sheet = _cut(blank, rows, is_header)
    if sheet.sections and len(lines) in sheet.sections[-1].rows and len(rows[-1]) < len(rows[-2]):
        raise blank.error("the last row is cut short. Download the file again, or delete the line.", len(lines))
    yield sheet


def _cut(blank: Table, rows: list[list[str]], is_header: IsHeader) -> Sheet:
    sections: list[Section] = []
    preamble: dict[str, str] = {}
    current: Section | None = None
    for line, row in enumerate(rows, 1):
        cells = [cell.strip() for cell in row]
        first = next(filter(None, cells), "")
        if not first or first.startswith(("#", "```")):
            continue
        key = normalise_name(first)
        dated = any(map(_DATE.search, cells))
        if not dated and is_header(names := [normalise_name(cell) for cell in cells]):
            if len(set(filter(None, names))) < sum(map(bool, names)):
                raise blank.error("two columns have the same name. Rename or delete one.", line)
            sections.append(current := Section(names, dict(preamble)))
        elif current is None or _OPENS_PREAMBLE.match(key):
            if key == "electric_usage" or _SCE_READING.search(first):
                raise blank.error("a reading has no known header above it. Download the file again.", line)
            if key in ("name", "energy_usage_information"):
                preamble = {}
            current = None
            name, _, value = first.partition(":")
            preamble[normalise_name(name)] = " ".join(filter(None, [value, *cells[cells.index(first) + 1 :]])).strip()
        elif _SUMMARY.fullmatch(key):
            blank.note_left_out(1, "row", "a summary below the data")
        else:
            width = len(current.header)
            if not dated or any(cells[width:]):
                raise blank.error(
                    "the row has no date, or too many cells. Correct or delete it, or download the file again.", line
                )
            current.rows[line] = cells[:width] + [""] * (width - len(cells))
    return Sheet(blank, sections)
