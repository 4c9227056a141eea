"""The plain meter layout: a time, `kwh` and perhaps `meter_id`, in any shape, with lengths left to be inferred."""

import re
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.meters import MeterHours, clean_meter_id
from tailwatt.sources.files import shapes
from tailwatt.sources.files.headers import Columns
from tailwatt.sources.files.names import EXPORT, KWH, METER, NET, START
from tailwatt.sources.files.numbers import parse_numbers, with_decimal
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, listed
from tailwatt.sources.files.times import both_ways, localise
from tailwatt.sources.meters.intervals import DAY_SECONDS, ENERGY, HOUR_SECONDS, HourSums, epoch_seconds, rows_where
from tailwatt.words import counted

ROUNDED_ID = r"[0-9][.,][0-9]+E\+[0-9]+"
ROUNDED_ID_PROBLEM = "has been rounded by a spreadsheet. Import the original file, or format the ids as text."
MIXED_SIGNS = "is negative, and other exports are positive. Give all one sign."
SKIPPED = np.iinfo(np.int64).min
"""In place of a start that the clock skips: NaT as an integer."""
_UNIT = re.compile(r"[\W_]+kwh\W*$", re.IGNORECASE)
_COLUMNS_AT_ONCE = 200
_STEADY_GAPS = 12
_STEADY_DAYS = 3


def note_unknown(columns: Collection[str], notes: list[str]) -> None:
    if columns:
        notes.append(f"Left out {counted(len(columns), 'unknown column')}: {listed(columns)}.")


def read(
    source: str, tables: list[tuple[Table, Columns]], options: ReadOptions, meter_id: str, notes: list[str]
) -> list[MeterHours]:
    """Read the tables of one file. `meter_id` is for those that name no meter."""
    if len({shapes.gives_ends(found) for _, found in tables}) > 1:
        raise TailwattError(f"{source}: some of its tables give starts and some ends. Import them one by one.")
    ends, sums = shapes.gives_ends(tables[0][1]), HourSums(source, options.timezone)
    batches: Iterable[pd.DataFrame] = (rows for each in tables for rows in _rows(*each, options, meter_id))
    if len(tables) > 1:  # A meter may run on from one table to the next.
        batches = [pd.concat(batches)]
    blocks: list[MeterHours] = []
    for rows in batches:
        meter, ids = pd.factorize(rows[METER])
        energy = (rows[name].to_numpy() for name in ENERGY if name in rows)
        blocks += hours_from_starts(sums, list(ids), meter, rows[START].to_numpy(), *energy, ends=ends)
    notes.extend(dict.fromkeys(note for table, _ in tables for note in table.notes))
    sums.finish(notes)
    return blocks


def hours_from_starts(
    sums: HourSums, ids: list[str], meter: np.ndarray, start: np.ndarray, *energy: np.ndarray, ends: bool = False
) -> Iterator[MeterHours]:
    """Hourly blocks from all the rows of some meters, in any order. With `ends`, the times are ends."""
    if not len(meter):
        return
    key = (meter.astype("int64") << 33) + start
    steps = np.diff(key)
    if (steps < 0).any():
        order = np.argsort(key)
        meter, start, steps = meter[order], start[order], np.diff(key[order])
        energy = tuple(kwh[order] for kwh in energy)
    lengths = _lengths_before if ends else _lengths
    if steps.all():
        seconds = lengths(meter, start)
    else:
        distinct = np.r_[True, steps != 0]
        seconds = lengths(meter[distinct], start[distinct])[distinct.cumsum() - 1]
    sums.counts["lone"] += int((seconds == 0).sum())
    yield from sums.blocks(ids, *rows_where(seconds != 0, meter, start - seconds if ends else start, seconds, *energy))


def from_clock(
    source: str, ids: list[str], meter: np.ndarray, clock: np.ndarray, zone: str, notes: list[str]
) -> np.ndarray:
    """UTC seconds, or SKIPPED, for clock seconds. The order of each meter's own rows places its autumn hour."""
    start = np.empty_like(clock)
    order = np.argsort(meter, kind="stable")
    before = placed = clock[:0]
    for rows in np.split(order, np.flatnonzero(np.diff(meter[order])) + 1):
        if not np.array_equal(clock[rows], before):  # Most meters share their times.
            before = clock[rows]
            times = pd.Series(before.astype("datetime64[s]"), pd.RangeIndex(1, len(rows) + 1))
            table = Table(f"{source}, meter {ids[meter[rows[0]]]}", times.to_frame(START), "reading")
            placed = epoch_seconds(localise(table, START, times, zone, lenient=True))
            if skipped := int(both_ways(times, zone)[0].isna().sum()):
                table.notes.append(shapes.skipped_note(skipped, zone))
            notes.extend(note for note in table.notes if note not in notes)
        start[rows] = placed
    return start


def _rows(table: Table, found: Columns, options: ReadOptions, meter_id: str) -> Iterator[pd.DataFrame]:
    """Batches of whole meters, as rows of METER, START (or end, in seconds), KWH and perhaps EXPORT."""
    names = pd.Series(clean_meter_id(meter_id), table.cells.index)
    if column := found.names.get(METER):
        names = table.text(column)
        names = names.map({name: clean_meter_id(name) for name in names.unique()})
        table.refuse(names.eq(""), column, "is blank. Fill in the meter, or delete the row.")
        table.refuse(names.str.fullmatch(ROUNDED_ID), column, ROUNDED_ID_PROBLEM)
    energy = None if found.many else _energy(table, found, options)
    filled = table.cells[found.many].ne("").any(axis="columns") if energy is None else energy[KWH].notna()
    times = shapes.row_times(table, found, options, filled, pd.Series(pd.factorize(names)[0], names.index))
    placed, start = times.notna(), epoch_seconds(times.dropna())
    if energy is not None:
        yield energy[placed].assign(**{METER: names[placed], START: start})
    elif METER in found.names or found.values != [KWH]:
        raise table.error("a column for each meter can hold only kwh, with no meter_id. Name one column with --column.")
    if len(found.many) > _COLUMNS_AT_ONCE:
        options = with_decimal(table, options)
    for at in range(0, len(found.many), _COLUMNS_AT_ONCE):
        columns = found.many[at : at + _COLUMNS_AT_ONCE]
        ids = pd.Categorical([clean_meter_id(_UNIT.sub("", table.written(column)) or column) for column in columns])
        values = np.concatenate([parse_numbers(table, column, options)[placed] for column in columns])
        yield pd.DataFrame({METER: ids.repeat(len(start)), START: np.tile(start, len(columns)), KWH: values})


def _energy(table: Table, found: Columns, options: ReadOptions) -> pd.DataFrame:
    """Use less export, and the export. The file's own net is preferred, unless a column is named plain `kwh`."""
    named = found.names.get(KWH) == KWH or any(name in (KWH, EXPORT) for name, _ in found.pairs)
    given = NET if NET in found.names and not named else KWH
    if given not in found.names:
        raise table.error("the table has export but no use. Name the use with --column kwh=HEADER.")
    kwh = parse_numbers(table, found.names[given], options)
    if EXPORT not in found.names:
        return kwh.to_frame(KWH)
    export = parse_numbers(table, found.names[EXPORT], options)
    if export.gt(0).any():
        table.refuse(export < 0, found.names[EXPORT], MIXED_SIGNS)
    if given == KWH:
        note_blank_exports(int((export.isna() & kwh.notna()).sum()), table.notes)
        export = export.fillna(0)
        kwh = kwh - export.abs()
    return pd.DataFrame({KWH: kwh, EXPORT: export.abs()})


def note_blank_exports(count: int, notes: list[str]) -> None:
    if count:
        notes.append(f"Read {counted(count, 'blank export')} as none.")


def _lengths_before(meter: np.ndarray, end: np.ndarray) -> np.ndarray:
    """With time run backwards, ends are starts."""
    return _lengths(meter[::-1], -end[::-1])[::-1]


def _lengths(meter: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Seconds that each of these sorted, distinct readings lasts: DAY_SECONDS at most, and 0 for a meter's only one.

    A long run of equal gaps shows the length. Between such runs the shortest length that fits is taken,
    so that doubt leaves an hour missing and never passes part of an hour for the whole.
    """
    last = np.r_[meter[1:] != meter[:-1], True]
    gaps = np.minimum(np.diff(start, append=0), DAY_SECONDS)
    gaps[last] = 0
    at = np.flatnonzero(np.r_[True, (gaps[1:] != gaps[:-1]) | last[:-1]])
    gap, rows, opens = gaps[at], np.diff(at, append=len(gaps)), np.r_[True, last[at[1:] - 1]]
    owner, firsts = opens.cumsum() - 1, np.flatnonzero(opens)

    steady = rows >= np.where(gap == DAY_SECONDS, _STEADY_DAYS, _STEADY_GAPS)
    shortest = np.minimum.reduceat(np.where(steady, gap, DAY_SECONDS), firsts)[owner]
    steady &= (gap == shortest) | (rows * gap >= DAY_SECONDS)

    run = np.arange(len(at))
    before = np.maximum.accumulate(np.where(steady, run, 0))
    after = np.minimum.accumulate(np.where(steady, run, run[-1])[::-1])[::-1]
    near = np.minimum(
        *(np.where(steady[side] & (owner[side] == owner), gap[side], DAY_SECONDS) for side in (before, after))
    )

    follows = np.r_[False, steady[:-1]]
    begins = opens | steady | follows
    stretch, heads = begins.cumsum() - 1, np.flatnonzero(begins)
    short = (gap > 0) & (gap < DAY_SECONDS)
    least = np.minimum.reduceat(np.where(short, gap, DAY_SECONDS), heads)[stretch]
    usual = np.where((near == DAY_SECONDS) & (least < DAY_SECONDS), np.minimum(least, HOUR_SECONDS), near)
    grid = np.gcd(np.gcd.reduceat(np.where(short, gap, 0), heads)[stretch], usual)
    # A grid finer than five minutes that no gap shows comes from a stray time, which is then an overlap.
    length = np.where((grid >= 300) | (grid == least), grid, usual)
    length = np.where(follows & (rows == 1) & ~short, gap[before], length)
    length[opens & (gap == 0)] = 0
    return np.repeat(np.where(steady, gap, length), rows)
