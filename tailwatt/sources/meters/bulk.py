"""Stream the plain meter layout from a typed Parquet file or a clean CSV of any size."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from tailwatt.errors import TailwattError, Temporary
from tailwatt.meters import MeterHours, clean_meter_id
from tailwatt.sources.files import headers, text
from tailwatt.sources.files.names import EXPORT, KWH, METER, REPEATED, START, ZONE
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import NO_ROWS, normalise_name
from tailwatt.sources.meters import plain
from tailwatt.sources.meters.intervals import ENERGY, LAST_SECOND, HourSums, rows_where

BATCH_ROWS = 500_000
BUCKET_ROWS = 4_000_000
CLEAN = "a header on the first line, ISO times all with or all without offsets, and numbers with a decimal point"
_CSV_BLOCK_BYTES = 8 << 20
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SPILLED = {METER: "i4", START: "i8", KWH: "f8", EXPORT: "f8"}

Rows = tuple[np.ndarray, ...]
"""Meter numbers, starts in seconds, net kWh, and perhaps the export within it."""


@dataclass
class Stream:
    """A file's columns, a batch at a time."""

    path: Path
    columns: dict[str, str]
    """The file's own header for each of METER, START, KWH and EXPORT that is read."""
    unread: list[str]
    separator: str | None
    """None for Parquet."""
    time_type: pa.DataType
    codes: dict[str, int] = field(default_factory=dict)
    """Meters, numbered in order of first appearance."""
    blank_exports: int = 0

    def batches(self, *names: str) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Each batch, after the number of rows before it."""
        wanted, done = {self.columns[name]: name for name in names if name in self.columns}, 0
        try:
            for batch in self._read(list(wanted)):
                if batch.num_rows:
                    yield done, batch.rename_columns([wanted[header] for header in batch.schema.names])
                    done += batch.num_rows
        except (pa.ArrowException, OSError, ValueError) as error:
            cause = "the Parquet file is cut short or damaged. Write it again."
            if self.separator:
                # Arrow quotes a malformed row whole, and its other columns may be personal.
                detail = str(error).split(" columns, got")[0][:160]
                cause = f"{detail}. Correct the row: a CSV this large needs {CLEAN}."
            raise TailwattError(f"{self.path.name}, after row {done:,}: {cause}") from None

    def _read(self, wanted: list[str]) -> Iterator[pa.RecordBatch]:
        meter = self.columns.get(METER, METER)
        if self.separator is None:
            coded = [meter] if meter in wanted else None
            with pyarrow.parquet.ParquetFile(
                self.path, read_dictionary=coded, pre_buffer=False, buffer_size=1 << 20
            ) as file:
                yield from file.iter_batches(BATCH_ROWS, columns=wanted, use_threads=False)
            return
        types = dict.fromkeys(wanted, pa.float64()) | {meter: pa.string(), self.columns[START]: self.time_type}
        with _open_csv(self.path, self.separator, column_types=types, include_columns=wanted) as reader:
            yield from reader

    def refuse(self, bad: np.ndarray, done: int, problem: str) -> None:
        if bad.any():
            raise TailwattError(f"{self.path.name}, data row {done + int(bad.argmax()) + 1:,}: {problem}")

    def meters(self, done: int, batch: pa.RecordBatch) -> np.ndarray:
        if METER not in self.columns:
            return np.zeros(batch.num_rows, "int32")
        column = batch[METER].dictionary_encode()
        blank = f"{METER} is blank. Fill in the meter, or delete the row."
        if column.null_count:
            self.refuse(column.is_null().to_numpy(zero_copy_only=False), done, blank)
        local = column.indices.to_numpy()
        used = pd.unique(local[np.r_[True, local[1:] != local[:-1]]])
        written = column.dictionary.take(used).cast(pa.string()).to_pylist()
        names = pa.array([clean_meter_id(name) for name in written], pa.string())
        for pattern, problem in (("", blank), (plain.ROUNDED_ID, f"{METER} {plain.ROUNDED_ID_PROBLEM}")):
            if (bad := pc.match_substring_regex(names, f"^{pattern}$").to_numpy(zero_copy_only=False)).any():
                self.refuse(np.isin(local, used[bad]), done, problem)
        numbers = np.zeros(len(column.dictionary), "int32")
        numbers[used] = [self.codes.setdefault(name, len(self.codes)) for name in names.to_pylist()]
        return numbers[local]

    def rows(self) -> Iterator[Rows]:
        signs = np.zeros(2)
        for done, batch in self.batches(METER, START, *ENERGY):
            times, tick = batch[START], _TICKS[self.time_type.unit]
            if times.null_count:
                blank = times.is_null().to_numpy(zero_copy_only=False)
                self.refuse(blank, done, f"{START} is blank. Fill in the time, or delete the row.")
            ticks = times.cast(pa.int64()).to_numpy()
            start = (ticks + tick // 2) // (60 * tick) * 60
            self.refuse((start < 0) | (start > LAST_SECOND), done, f"{START} is not in 1970 to 2100. Correct it.")
            self.refuse(
                ticks - start * tick > tick // 2, done, f"{START} is not on a whole minute. Give the exact start."
            )
            meter, kwh = self.meters(done, batch), _floats(batch[KWH])
            if EXPORT not in self.columns:
                yield meter, start, kwh
                continue
            export = _floats(batch[EXPORT])
            signs += (export > 0).any(), (export < 0).any()
            if signs.all():
                raise TailwattError(f"{self.path.name}, after row {done:,}: an export {plain.MIXED_SIGNS}")
            self.blank_exports += int((np.isnan(export) & ~np.isnan(kwh)).sum())
            export = np.where(np.isnan(export), 0, np.abs(export))
            yield meter, start, kwh - export, export


def _floats(values: pa.Array) -> np.ndarray:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def open_stream(path: Path, parquet: bool, options: ReadOptions, must: bool) -> Stream | None:
    """None unless `interval_start` and `kwh` hold times and numbers.

    So too where another column bears on them, unless the file `must` be streamed. That column is then left out.
    """
    for separator, schema in [(None, pyarrow.parquet.read_schema(path))] if parquet else _csv_schemas(path):
        written = {normalise_name(header): header for header in schema.names}
        found = headers.identify(written, options)
        names, may_leave_out = found.names, must and not found.pairs
        if (names.get(START), names.get(KWH)) != (START, KWH) or len(written) < len(schema.names):
            continue
        types = {name: schema.field(written[column]).type for name, column in names.items() if column in written}
        if not (pa.types.is_timestamp(types[START]) and _holds_numbers(types[KWH])):
            continue
        read = {START, KWH}
        if names.get(METER) == METER:
            read.add(METER)
        if EXPORT in types and _holds_numbers(types[EXPORT]):
            read.add(EXPORT)
        bearing = {METER, EXPORT} if types[START].tz else {METER, EXPORT, ZONE, REPEATED}
        if (bearing & names.keys() - read and not may_leave_out) or (
            parquet and METER in read and not _holds_ids(types[METER])
        ):
            continue
        columns = {name: written.pop(names[name]) for name in read}
        return Stream(path, columns, list(written), separator, types[START])
    return None


def _holds_numbers(kind: pa.DataType) -> bool:
    return any(
        test(kind) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    )


def _holds_ids(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string(), pa.string_view())


def _csv_schemas(path: Path) -> Iterator[tuple[str | None, pa.Schema]]:
    """The columns under each separator with which the file begins cleanly."""
    for separator in text.SEPARATORS:
        with suppress(pa.ArrowException, ValueError), _open_csv(path, separator) as reader:
            if len(reader.schema.names) > 1:
                yield separator, reader.schema


def read(stream: Stream, options: ReadOptions, meter_id: str, notes: list[str]) -> Iterator[MeterHours]:
    """Blocks of whole meters. The notes are complete once the last has been taken."""
    source = stream.path.name
    plain.note_unknown(stream.unread, notes)
    counts, grouped = _survey(stream)
    if not counts.any():
        raise TailwattError(f"{source}: {NO_ROWS}")
    ids = list(stream.codes) or [clean_meter_id(meter_id)]
    sums = HourSums(source, options.timezone)
    parts = _in_place(stream.rows()) if grouped else _spilled(stream, counts)
    for meter, start, *energy in parts:
        if stream.time_type.tz is None:
            start = plain.from_clock(source, ids, meter, start, options.clock, notes)
            meter, start, *energy = rows_where(start != plain.SKIPPED, meter, start, *energy)
        yield from plain.hours_from_starts(sums, ids, meter, start, *energy)
    plain.note_blank_exports(stream.blank_exports, notes)
    sums.finish(notes)


def _open_csv(path: Path, separator: str, **conversion: object) -> pyarrow.csv.CSVStreamingReader:
    return pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(block_size=_CSV_BLOCK_BYTES, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(**conversion),
    )


def _survey(stream: Stream) -> tuple[np.ndarray, bool]:
    """The rows of each meter, and whether they lie together."""
    counts, grouped, last = np.zeros(0, "int64"), True, 0
    for done, batch in stream.batches(METER if METER in stream.columns else KWH):
        meter = stream.meters(done, batch)
        grouped = grouped and bool(meter[0] >= last and (meter[1:] >= meter[:-1]).all())
        last = meter[-1]
        earlier, counts = counts, np.bincount(meter, minlength=len(counts))
        counts[: len(earlier)] += earlier
    return counts, grouped


def _in_place(batches: Iterator[Rows]) -> Iterator[Rows]:
    """Recut batches that are in meter order, so that none ends within a meter."""
    held: list[Rows] = []
    for rows in batches:
        if cut := int(np.searchsorted(rows[0], rows[0][-1])):
            yield _joined([*held, tuple(column[:cut] for column in rows)])
            held = []
        elif held and held[-1][0][-1] != rows[0][0]:
            yield _joined(held)
            held = []
        held.append(tuple(column[cut:] for column in rows))
    yield _joined(held)


def _joined(parts: list[Rows]) -> Rows:
    return tuple(np.concatenate(columns) for columns in zip(*parts, strict=True))


def _spilled(stream: Stream, counts: np.ndarray) -> Iterator[Rows]:
    """Deal rows into files of whole meters, keeping each meter's order, and read those back."""
    buckets = np.unique((counts.cumsum() - counts) // BUCKET_ROWS, return_inverse=True)[1]
    buckets = buckets.astype(np.min_scalar_type(buckets[-1]))  # Narrow integers get a radix sort.
    if not buckets[-1]:
        yield _joined(list(stream.rows()))
        return
    fields = {name: kind for name, kind in _SPILLED.items() if name in stream.columns}
    record = np.dtype(list(fields.items()))
    try:
        with tempfile.TemporaryDirectory(prefix="tailwatt-") as folder:
            for rows in stream.rows():
                bucket = buckets[rows[0]]
                order = np.argsort(bucket, kind="stable")
                records = np.empty(len(order), record)
                for name, column in zip(fields, rows, strict=True):
                    records[name] = column[order]
                for number, part in enumerate(np.split(records, np.bincount(bucket).cumsum()[:-1])):
                    if len(part):
                        with Path(folder, str(number)).open("ab") as file:
                            file.write(part.tobytes())
            for number in range(int(buckets[-1]) + 1):
                records = np.fromfile(path := Path(folder, str(number)), record)
                path.unlink()
                yield tuple(np.ascontiguousarray(records[name]) for name in fields)
    except OSError as error:
        raise Temporary(
            f"{stream.path.name}: sorting the rows by meter needs {counts.sum() * record.itemsize / 1e9:.1f} GB of "
            f"temporary space ({error.strerror}). Set TMPDIR to a larger disk, or sort the file by {METER}."
        ) from None
