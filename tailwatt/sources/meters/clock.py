"""Place the local clock times of a utility's CSV in UTC, across both clock changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import HOUR
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.files.times import parse_times

PACIFIC = "America/Los_Angeles"


def stamps(table: Table, date: str, time: str) -> pd.Series:
    """A date column and a time column as one text, as `parse_times` reads it."""
    table.refuse(table.text(time).eq(""), time, "is blank. Fill in the time, or delete the row.")
    days = table.text(date).str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
    serial = days.str.fullmatch("[0-9]{5}")
    if serial.any():
        dates = pd.Timestamp("1899-12-30") + pd.to_timedelta(days[serial].astype("int64"), unit="D")
        days = days.mask(serial, dates.dt.strftime("%Y-%m-%d"))
    return days + " " + table.text(time)


def read_times(table: Table, name: str, written: pd.Series, options: ReadOptions, zone: str) -> pd.Series:
    """Times in UTC. With the zone "UTC", the clock's own readings."""
    column = replace(table, cells=written.to_frame(name), notes=[])
    return parse_times(column, name, options, zone, usual_order="mdy")


def read_starts(table: Table, written: pd.Series, options: ReadOptions, zone: str) -> pd.Series:
    """Interval starts in UTC, passing on what was assumed about the order of day and month."""
    column = replace(table, cells=written.to_frame("start"), notes=[])
    starts = parse_times(column, "start", options, zone, usual_order="mdy")
    table.notes.extend(note for note in column.notes if "autumn" not in note)  # `intervals` reports that.
    return starts


def elapsed(starts: pd.Series, on_clock: pd.Series, zone: str) -> pd.Series:
    """True lengths in seconds from lengths on the clock: in spring, 01:45 to 03:00 is 15 minutes."""
    ends = starts.dt.tz_convert(zone).dt.tz_localize(None) + pd.to_timedelta(on_clock, unit="s")
    early, late = (
        (
            ends.dt.tz_localize(zone, ambiguous=np.full(len(ends), summer), nonexistent="shift_forward") - starts
        ).dt.total_seconds()
        for summer in (True, False)
    )
    return on_clock.where(on_clock.between(1, 3600), early.where(early > 0, late))


def intervals(table: Table, starts: pd.Series, seconds: pd.Series, kwh: pd.Series, zone: str) -> pd.DataFrame:
    """The readings that the clock can place."""
    real = starts.notna()
    if (bad := real & ~seconds.between(1, 400 * 86_400)).any():
        raise table.error("the interval's length is missing or impossible. Correct or delete the row.", bad.idxmax())
    table.note_left_out(int((~real).sum()), "reading", f"the clock of {zone} skips that time in spring")
    starts, seconds, kwh = starts[real], seconds[real], kwh[real]
    clock = starts.dt.tz_convert(zone).dt.tz_localize(None)
    twice = clock.dt.tz_localize(zone, ambiguous="NaT").isna()
    lone = twice & ~(starts + HOUR).isin(starts[twice]) & ~(starts - HOUR).isin(starts[twice])
    table.note_left_out(
        int(lone.sum()), "reading", "the repeated autumn hour appears once, and could be either hour or both together"
    )
    return pd.DataFrame({"interval_start": starts, "seconds": seconds.round().astype("int64"), "kwh": kwh})[~lone]
