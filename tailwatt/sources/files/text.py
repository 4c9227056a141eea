"""Decode a text file and split its lines into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tailwatt.errors import TailwattError

SEPARATORS = (",", ";", "\t", "|")
PIECE_CHARACTERS = 16_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(source: str, data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The file's text with Unix line ends, and a note if its code page had to be assumed."""
    notes = []
    known = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise TailwattError(
                f"{source}, line {line}: the text is not valid {known.removesuffix('-sig')}. "
                "Save the file as UTF-8, or name its code page with --encoding."
            ) from None
        _check_is_table(source, data[:4096].decode("latin-1"))
        # Digits and the known column names are the same in every code page; only labels can differ.
        text = _NOT_UTF8.sub(_as_cp1252, data.decode("utf-8", errors="surrogateescape"))
        notes.append("Not UTF-8, so read as Windows-1252. If names look wrong, set --encoding.")
    text = text.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    _check_is_table(source, text)
    return text, notes


def opening(data: bytes) -> str:
    """The first characters that are not blank, to tell a file's format by."""
    encoding = _marked_encoding(data) or _unmarked_utf16(data) or "utf-8"
    return data[:4096].decode(encoding, errors="ignore").lstrip("\ufeff \t\r\n")


def pieces(content: str, start: int, width: int) -> Iterator[str]:
    """The text from `start` on, in runs of whole rows, so that a long file is never copied whole."""
    size = PIECE_CHARACTERS * max(1, width // 1_000)  # Each piece costs time for each of its columns.
    while True:
        end = content.find("\n", start + size) + 1
        quoted = content.find('"', start, end) >= 0
        if quoted and content.count('"', start, end) % 2:
            end = content.find("\n", content.find('"', end) + 1 or len(content)) + 1
        if not end or len(content) - end < size / 10 or (quoted and content.count('"', start, end) % 2):
            yield content[start:]
            return
        yield content[start:end]
        start = end


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", errors="surrogateescape").decode("cp1252", errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _check_is_table(source: str, text: str) -> None:
    head = text[:4096].lstrip().lower()
    if not text or text.isspace():
        problem = "the file is empty. Download or export it again."
    elif "\x00" in text or _CONTROL.search(head):
        problem = "the file holds binary data, not a table. Export it again as CSV, xlsx or Parquet."
    elif head.startswith("<") and re.search(r"<(!doctype html|html|head|body|table)\b", head):
        problem = "this is an HTML web page, perhaps a login or error page, not data. Download it again."
    else:
        return
    raise TailwattError(f"{source}: {problem}")


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line; none if it is not CSV."""
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def split_body(source: str, body: str, separator: str, header: list[str], first_line: int) -> pd.DataFrame:
    """The rows under a header, as strings in numbered columns, indexed by line."""
    cells = _split_regular(body, separator, len(header))
    if cells is None:
        return _split_irregular(source, body, separator, header, first_line)
    return cells.set_axis(pd.RangeIndex(first_line, first_line + len(cells)))


def check_last_cell(source: str, cells: pd.DataFrame) -> list[str]:
    """For a file with no final line break: refuse, or warn of, a last number that looks cut short."""
    recent = cells.iloc[-200:, -1].str.strip()
    earlier = recent.iloc[:-1][recent.iloc[:-1].str.fullmatch(r"-?[0-9][0-9.,]*")]
    if len(earlier) < 3 or not re.fullmatch(r"-?[0-9][0-9.,]*", last := recent.iloc[-1]):
        return []
    whole_digits = earlier.str.replace(r"[.,].*", "", regex=True).str.len().min()
    if len(last) <= whole_digits - 2:
        raise TailwattError(
            f"{source}, line {cells.index[-1]}: the file stops at {last!r} and seems cut short. "
            "Download it again or, if the value is right, end the line with a line break."
        )
    if len(last) < earlier.str.len().min():
        return [f"The file stops at {last!r} with no line break; check that it is not cut short."]
    return []


def _split_regular(body: str, separator: str, width: int) -> pd.DataFrame | None:
    """The fast path, for a body whose every line is one full row."""
    if '"' in body and (body.count('"') % 2 or f'{separator} "' in body):
        return None
    names = [str(position) for position in range(width)]
    block = max(1 << 20, 20_000 * width)  # Or a wide table's columns would come in chunks of a few rows.
    try:
        rows = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            read_options=pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            parse_options=pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            convert_options=pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if rows.num_rows != body.count("\n") + (not body.endswith("\n")):
        return None
    return rows.to_pandas().set_axis(range(width), axis="columns")


def _is_comment(row: list[str], fits: bool) -> bool:
    """A whole row that opens with `#12` or `#N/A` is data."""
    if row[0].startswith(("# ", "##", "```")):
        return True
    return row[0].startswith("#") and not (fits and any(row[1:]))


def _split_irregular(source: str, body: str, separator: str, header: list[str], first_line: int) -> pd.DataFrame:
    width = len(header)
    named = max(position for position, name in enumerate(header, 1) if name.strip())
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    line = first_line
    try:
        for row in reader:
            fits = len(row) >= named and not "".join(row[width:]).strip()
            if "".join(row).strip() and not _is_comment(row, fits):
                if not fits:
                    cause = "The row may be cut short" if len(row) < named else "A cell may lack its quotes"
                    raise TailwattError(
                        f"{source}, line {line}: expected {named} cells, found {len(row)}. "
                        f"{cause}: correct or delete the line, or download the file again."
                    )
                rows[line] = row[:width] + [""] * (width - len(row))
            line = first_line + reader.line_num
    except csv.Error:
        raise TailwattError(
            f"{source}, line {line}: a quote is misplaced or never closed, or a cell is too long. "
            "The file may be cut short: correct the line, or download the file again."
        ) from None
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=range(width), dtype="str")
