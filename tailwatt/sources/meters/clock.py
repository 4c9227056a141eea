"""Place the local clock times of a utility's CSV in UTC, across both clock changes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, clock_column
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.table import Table
from tailwatt.sources.files.times import parse_times


def stamps(table: Table, date: str, time: str) -> pd.Series:
    """A date column and a time column as one text, as `parse_times` reads it."""
    table.refuse(table.text(time).eq(""), time, "is blank. Fill in the time, or delete the row.")
    days = table.text(date).str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
    serial = days.str.fullmatch("[0-9]{5}")
    if serial.any():
        dates = pd.Timestamp("1899-12-30") + pd.to_timedelta(days[serial].astype("int64"), unit="D")
        days = days.mask(serial, dates.dt.strftime("%Y-%m-%d"))
    return days + " " + table.text(time)


def read_starts(table: Table, written: pd.Series, options: ReadOptions, zone: str) -> pd.Series:
    """Interval starts in UTC, passing on what was assumed about the order of day and month."""
    column = replace(table, cells=written.to_frame("start"), notes=[])
    starts = parse_times(column, "start", options, zone, usual_order="mdy")
    table.notes.extend(note for note in column.notes if "autumn" not in note)  # `intervals` reports that.
    return starts


def clock_lengths(table: Table, starts: pd.Series, ends: pd.Series, options: ReadOptions) -> pd.Series:
    """Seconds from each start to its end as the clock shows them. A closing midnight may carry its own day's date."""
    both = replace(table, cells=pd.DataFrame({"start": starts, "end": ends}), notes=[])
    first, last = (parse_times(both, name, options, "UTC", usual_order="mdy") for name in ("start", "end"))
    seconds = (last - first).dt.total_seconds()
    return seconds.mask(seconds < -3600, seconds + 86_400)


def elapsed(starts: pd.Series, on_clock: pd.Series, zone: str) -> pd.Series:
    """True lengths in seconds from lengths on the clock: in spring, 01:45 to 03:00 is 15 minutes."""
    ends = clock_column(starts, zone) + pd.to_timedelta(on_clock, unit="s")
    early, late = (
        (
            ends.dt.tz_localize(zone, ambiguous=np.full(len(ends), summer), nonexistent="shift_forward") - starts
        ).dt.total_seconds()
        for summer in (True, False)
    )
    return on_clock.where(on_clock.between(1, 3600), early.where(early > 0, late))


def net_of(used: pd.Series, export: pd.Series) -> pd.DataFrame:
    """Export is blank throughout for a home without solar. Otherwise a blank is a missing value."""
    return pd.DataFrame({"kwh": used - export.abs() if export.notna().any() else used, "export_kwh": export.abs()})


def intervals(table: Table, starts: pd.Series, seconds: pd.Series, energy: pd.DataFrame, zone: str) -> pd.DataFrame:
    """The readings that the clock can place. `energy` has kwh, and perhaps export_kwh."""
    real = starts.notna()
    if (bad := real & ~seconds.between(1, 400 * 86_400)).any():
        raise table.error("the interval's length is missing or impossible. Correct or delete the row.", bad.idxmax())
    table.note_left_out(int((~real).sum()), "reading", f"the clock of {zone} skips that time in spring")
    starts = _in_row_order(table, starts[real], zone)
    rows = energy[real].assign(interval_start=starts, seconds=seconds[real].round().astype("int64"))
    lone = _lone(starts, zone)
    table.note_left_out(
        int(lone.sum()), "reading", "the repeated autumn hour appears once, and could be either hour or both together"
    )
    distinct = rows.dropna(subset="kwh").drop_duplicates()["interval_start"]
    near_change = clock_column(starts + 2 * HOUR, zone) - clock_column(starts - 2 * HOUR, zone) != 4 * HOUR
    doubtful = near_change & ~lone & starts.isin(distinct[distinct.duplicated()])
    table.note_left_out(
        int(doubtful.sum()), "reading", "a time at a clock change is given twice, with different values"
    )
    return rows[~lone & ~doubtful]


def _lone(starts: pd.Series, zone: str) -> pd.Series:
    """The readings in the repeated autumn hour that have no twin."""
    twice = clock_column(starts, zone).dt.tz_localize(zone, ambiguous="NaT").isna()
    return twice & ~(starts + HOUR).isin(starts[twice]) & ~(starts - HOUR).isin(starts[twice])


def _in_row_order(table: Table, starts: pd.Series, zone: str) -> pd.Series:
    """SCE may repeat 02:00 in autumn, not 01:00. The earlier of the two rows is then the second 01:00."""
    lone = starts[_lone(starts, zone)]
    late = starts[starts.isin(lone + 2 * HOUR)]
    if not late.duplicated().any():
        return starts
    forward = (starts.diff() > 0 * HOUR).sum() >= (starts.diff() < 0 * HOUR).sum()
    moved = late.duplicated(keep="last" if forward else "first") & late.map(late.value_counts()).eq(2)
    table.notes.append("The hour after the autumn clock change is given twice, so it was placed by the order of rows.")
    return starts.mask(moved.reindex(starts.index, fill_value=False), starts - HOUR)
