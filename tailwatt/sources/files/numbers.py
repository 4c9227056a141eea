"""Read numbers and flags as people and spreadsheets write them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, as_text

MISSING_MARKERS = frozenset(
    {"", "empty", "missing", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "\\n"}
    | {"-", "--", "–", "—", "$-", "#div/0!", "#value!", "#ref!", "#num!"}
)
FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True)
FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False)
_GROUP_MARK = {".": ",", ",": "."}
_GRAMMAR = {
    decimal: rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[ '][0-9]{{3}})+))"
    rf"(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"
    for decimal, group in _GROUP_MARK.items()
}


def parse_numbers(table: Table, column: str, options: ReadOptions) -> pd.Series:
    """A column as finite floats, with NaN for a missing marker. Any other text is an error."""
    cells = table.cells[column]
    if cells.dtype == "str" and options.decimal != "," and _plainly_written(cells, options.decimal):
        return cells.mask(cells.eq("")).astype("float64[pyarrow]").astype("float64")
    stored = _stored_as_number(cells)
    values = cells[stored].astype("float64").reindex(cells.index)
    written = _tidy(as_text(cells[~stored]))
    written = written[~written.isin(MISSING_MARKERS)]
    if len(written):
        decimal = options.decimal or _decimal_mark(table, column, written)
        _check_grammar(table, column, written, decimal)
        digits = written.str.replace(f"[{_GROUP_MARK[decimal]} ']", "", regex=True).str.replace(decimal, ".")
        values = values.fillna(digits.astype("float64"))
    table.refuse(np.isinf(values), column, "is not finite. Correct it, or leave it blank if it is missing.")
    return values


def with_decimal(table: Table, options: ReadOptions) -> ReadOptions:
    """Settle the decimal mark once for a wide table, where each doubtful column would otherwise ask all the others."""
    sample = table.cells.iloc[:: len(table.cells) // 20 + 1].select_dtypes("str")
    written = _tidy(as_text(pd.Series(sample.to_numpy().ravel())))
    marks = _marks_shown(written)
    if not marks and table.separator == "," and not written.str.contains(",").any():
        marks = ["."] if written.str.contains(".", regex=False).any() else []
    return replace(options, decimal=options.decimal or marks[0]) if len(marks) == 1 else options


def parse_flags(table: Table, column: str) -> pd.Series:
    """A column of True and False."""
    flags = table.text(column).str.lower().map(FLAGS)
    table.refuse(flags.isna(), column, "is neither True nor False. Correct it, or download the file again.")
    return flags.astype(bool)


def _plainly_written(cells: pd.Series, decimal: str | None) -> bool:
    """Whether all are bare numbers, and `decimal` or an early one shows that a point is a decimal mark."""
    proven = decimal or cells.iloc[:200].str.fullmatch(r"-?(0\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,}))").any()
    return bool(proven and cells.str.fullmatch(r"(-?[0-9]{1,20}(\.[0-9]+)?)?").all())


def _check_grammar(table: Table, column: str, written: pd.Series, decimal: str) -> None:
    bad = written[~written.str.fullmatch(_GRAMMAR[decimal])]
    table.refuse(
        ~bad.str.fullmatch(_GRAMMAR[_GROUP_MARK[decimal]]),
        column,
        "is not a number. Correct it, or leave it blank if it is missing.",
    )
    table.refuse(
        bad.notna(),
        column,
        f"does not use {decimal!r} as its decimal mark. Write all numbers one way, or change --decimal.",
    )


def _stored_as_number(cells: pd.Series) -> pd.Series:
    if cells.dtype == object:
        return cells.map(lambda cell: type(cell) in (int, float)).astype(bool)
    return pd.Series(cells.dtype.kind in "iuf", index=cells.index)


def _tidy(written: pd.Series) -> pd.Series:
    """Undo a spreadsheet's formatting: currency signs, brackets for negatives, typographic marks."""
    written = written.str.lower()
    if not written.str.contains(r"[^0-9a-z.,+-]|[0-9]-$").any():
        return written
    for pattern, replacement in (
        (r'^="(.*)"$|^\'(.*)$', r"\1\2"),
        ("[\u00a0\u202f\u2009]", " "),
        ("’", "'"),
        ("^[−–](.)", r"-\1"),
        (r"^([(+-]?) *\$ *([^$]+)$", r"\1\2"),
        (r" *\$$", ""),
        (r"^([0-9][0-9.,]*)-$", r"-\1"),
        (r"^\( *([0-9.,][^()]*?) *\)$", r"-\1"),
    ):
        written = written.str.replace(pattern, replacement, regex=True)
    return written


def _marks_shown(written: pd.Series) -> list[str]:
    """The decimal marks that some cell proves, by being a number under that mark alone."""
    point, comma = (written.str.fullmatch(_GRAMMAR[mark]) for mark in ".,")
    votes = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])


def _decimal_mark(table: Table, column: str, written: pd.Series) -> str:
    if shown := _marks_shown(written):
        return shown[0]
    doubtful = written.str.contains("[.,]") & written.str.fullmatch(_GRAMMAR["."])
    if not doubtful.any():
        return "."
    sample = table.cells.head(2_000)
    elsewhere = {
        mark for name in sample for mark in _marks_shown(_tidy(as_text(sample[name][~_stored_as_number(sample[name])])))
    }
    if len(elsewhere) == 1:
        return elsewhere.pop()
    # Where the comma is the decimal mark, spreadsheets separate cells with something else.
    if table.separator != "," or written.str.contains(",").any():
        table.refuse(
            doubtful,
            column,
            "could hold a decimal mark or a thousands mark. Set --decimal to '.' or ','.",
        )
    return "."
