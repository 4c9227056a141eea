"""The plain meter layout: `interval_start`, `kwh` and perhaps `meter_id`, with lengths left to be inferred."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.meters import MeterHours, clean_meter_id
from tailwatt.sources.files.numbers import parse_numbers
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table, counted, listed
from tailwatt.sources.files.times import localise, parse_times
from tailwatt.sources.meters.intervals import DAY, HOUR, HourSums, epoch_seconds

METER, START, KWH = "meter_id", "interval_start", "kwh"
ROUNDED_ID = r"[0-9][.,][0-9]+E\+[0-9]+"
ROUNDED_ID_PROBLEM = "has been rounded by a spreadsheet. Import the original file, or format the ids as text."
SKIPPED = np.iinfo(np.int64).min
"""In place of a start that the clock skips: NaT as an integer."""
_STEADY_GAPS = 12
_STEADY_DAYS = 3


def recognises(columns: Collection[str]) -> bool:
    return START in columns and KWH in columns


def note_unknown(columns: Collection[str], notes: list[str]) -> None:
    if unknown := [name for name in columns if name not in (METER, START, KWH)]:
        notes.append(f"Left out {counted(len(unknown), 'unknown column')}: {listed(unknown)}.")


def read(source: str, tables: list[Table], options: ReadOptions, meter_id: str, notes: list[str]) -> list[MeterHours]:
    """Read the tables of one file. `meter_id` is for those that name no meter."""
    rows = pd.concat([_rows(table, options, meter_id, notes) for table in tables])
    meter, ids = pd.factorize(rows[METER])
    sums = HourSums(source, options.timezone)
    blocks = list(hours_from_starts(sums, list(ids), meter, rows[START].to_numpy(), rows[KWH].to_numpy()))
    sums.finish(notes)
    return blocks


def hours_from_starts(
    sums: HourSums, ids: list[str], meter: np.ndarray, start: np.ndarray, kwh: np.ndarray
) -> Iterator[MeterHours]:
    """Hourly blocks from all the rows of some meters, in any order."""
    if not len(meter):
        return
    key = (meter.astype("int64") << 33) + start
    steps = np.diff(key)
    if (steps < 0).any():
        order = np.argsort(key)
        meter, start, kwh, steps = meter[order], start[order], kwh[order], np.diff(key[order])
    if steps.all():
        seconds = _lengths(meter, start)
    else:
        distinct = np.r_[True, steps != 0]
        seconds = _lengths(meter[distinct], start[distinct])[distinct.cumsum() - 1]
    if (lone := seconds == 0).any():
        sums.counts["lone"] += int(lone.sum())
        meter, start, seconds, kwh = meter[~lone], start[~lone], seconds[~lone], kwh[~lone]
    yield from sums.blocks(ids, meter, start, seconds, kwh)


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
            placed = epoch_seconds(localise(table, START, times, zone))
            notes.extend(note for note in table.notes if note not in notes)
        start[rows] = placed
    return start


def skipped_problem(zone: str) -> str:
    return (
        f"does not exist in {zone}: the clock skips it in spring. "
        "Leave the row blank, or add UTC offsets if the file keeps another clock."
    )


def _rows(table: Table, options: ReadOptions, meter_id: str, notes: list[str]) -> pd.DataFrame:
    if table.cells.empty:
        raise table.error("the file has a header but no rows. Export it again for dates that have data.")
    names = pd.Series(clean_meter_id(meter_id), table.cells.index)
    if METER in table.cells:
        names = table.text(METER)
        names = names.map({name: clean_meter_id(name) for name in names.unique()})
        table.refuse(names.eq(""), METER, "is blank. Fill in the meter, or delete the row.")
        table.refuse(names.str.fullmatch(ROUNDED_ID), METER, ROUNDED_ID_PROBLEM)
    kwh = parse_numbers(table, KWH, options)
    written = table.text(START)
    spelling, distinct = pd.factorize(written)[0], table.where(~written.duplicated())
    start = epoch_seconds(parse_times(distinct, START, options, "UTC"))[spelling]
    # A time has no offset of its own if it moves with the zone that it is read in.
    local = start != epoch_seconds(parse_times(replace(distinct, notes=[]), START, options, "Etc/GMT+1"))[spelling]
    if local.any():
        meter, ids = pd.factorize(names[local])
        start[local] = from_clock(table.source, list(ids), meter, start[local], options.timezone, table.notes)
    skipped = start == SKIPPED
    table.refuse(kwh.notna() & skipped, START, skipped_problem(options.timezone))
    table.note_left_out(int(skipped.sum()), "blank row", "the clock skips that time in spring")
    note_unknown(list(table.cells), table.notes)
    notes.extend(note for note in table.notes if note not in notes)
    return pd.DataFrame({METER: names, START: start, KWH: kwh})[~skipped]


def _lengths(meter: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Seconds that each of these sorted, distinct readings lasts: DAY at most, and 0 for a meter's only one.

    A long run of equal gaps shows the length. Between such runs the shortest length that fits is taken,
    so that doubt leaves an hour missing and never passes part of an hour for the whole.
    """
    last = np.r_[meter[1:] != meter[:-1], True]
    gaps = np.minimum(np.diff(start, append=0), DAY)
    gaps[last] = 0
    at = np.flatnonzero(np.r_[True, (gaps[1:] != gaps[:-1]) | last[:-1]])
    gap, rows, opens = gaps[at], np.diff(at, append=len(gaps)), np.r_[True, last[at[1:] - 1]]
    owner, firsts = opens.cumsum() - 1, np.flatnonzero(opens)

    steady = rows >= np.where(gap == DAY, _STEADY_DAYS, _STEADY_GAPS)
    shortest = np.minimum.reduceat(np.where(steady, gap, DAY), firsts)[owner]
    steady &= (gap == shortest) | (rows * gap >= DAY)

    run = np.arange(len(at))
    before = np.maximum.accumulate(np.where(steady, run, 0))
    after = np.minimum.accumulate(np.where(steady, run, run[-1])[::-1])[::-1]
    near = np.minimum(*(np.where(steady[side] & (owner[side] == owner), gap[side], DAY) for side in (before, after)))

    follows = np.r_[False, steady[:-1]]
    begins = opens | steady | follows
    stretch, heads = begins.cumsum() - 1, np.flatnonzero(begins)
    short = (gap > 0) & (gap < DAY)
    least = np.minimum.reduceat(np.where(short, gap, DAY), heads)[stretch]
    usual = np.where((near == DAY) & (least < DAY), np.minimum(least, HOUR), near)
    grid = np.gcd(np.gcd.reduceat(np.where(short, gap, 0), heads)[stretch], usual)
    # A grid finer than five minutes that no gap shows comes from a stray time, which is then an overlap.
    length = np.where((grid >= 300) | (grid == least), grid, usual)
    length = np.where(follows & (rows == 1) & ~short, gap[before], length)
    length[opens & (gap == 0)] = 0
    return np.repeat(np.where(steady, gap, length), rows)
