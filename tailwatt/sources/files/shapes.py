"""Give each row of a plain table its time in UTC, whichever way the table tells it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, on_clock
from tailwatt.errors import TailwattError
from tailwatt.sources.files import day_rows
from tailwatt.sources.files import names as n
from tailwatt.sources.files.headers import MANY, Columns
from tailwatt.sources.files.numbers import FLAGS
from tailwatt.sources.files.options import ReadOptions, named_clock
from tailwatt.sources.files.spellings import ZONE_HOURS, clock_seconds, day_number
from tailwatt.sources.files.table import Table, quoted
from tailwatt.sources.files.times import both_ways, localise, read_clock
from tailwatt.words import counted

_SECOND, _DAY = pd.Timedelta(seconds=1), pd.Timedelta(days=1)
_TIME_OF_DAY = r"[0-9]{1,2}(?:\.0|:?[0-9]{2}(?::00)?)? ?(?:[ap]\.?m\.?)? ?[*x]?"


def as_rows(table: Table, found: Columns) -> tuple[Table, Columns]:
    """A table with a row a day, as one with a row an interval. Any other stays as it is."""
    if not found.is_day_rows:
        return table, found
    table, time = day_rows.unfold(table, found.many)
    names = {name: day_rows.VALUE if column == MANY else column for name, column in found.names.items()}
    return table, replace(found, names=names | {time: day_rows.TIME}, many=[])


def gives_ends(found: Columns) -> bool:
    return found.time in (n.END, n.HOUR_ENDING)


def zone_of(table: Table, found: Columns, column: str, options: ReadOptions) -> str:
    """The clock of a column's times: the one that the file states, else the user's, else the market's."""
    if re.search("(^|_)(utc|gmt)(_|$)", column):
        return "UTC"
    if n.ZONE not in found.names or options.file_timezone:
        return options.clock
    zones = table.text(found.names[n.ZONE])
    if zones.nunique() > 1 and zones.str.lower().isin(list(ZONE_HOURS)).all():
        return options.clock  # EST and EDT by turns say only that the clock changes.
    table.refuse(zones != zones.iloc[0], found.names[n.ZONE], "is not the first row's. Split the file by time zone.")
    try:
        return named_clock(zones.iloc[0])
    except TailwattError:
        table.notes.append(
            f"{quoted(zones.iloc[0])} is no known time zone; see --file-timezone if it is not {options.clock}."
        )
        return options.clock


def row_times(table: Table, found: Columns, options: ReadOptions, filled: pd.Series, groups: pd.Series) -> pd.Series:
    """Each row's start, or end if `gives_ends`; NaT, with a note, where a clock change leaves it in doubt.

    `filled` marks the rows that hold a value. Rows with one value of `groups`, such as a meter's, run in order.
    """
    column = found.names[found.time or n.START]
    zone, order = zone_of(table, found, column, options), found.publisher.date_order
    rows = pd.DataFrame({"group": groups, "filled": filled, "again": False})
    if n.DATE in found.names and table.text(column).head(50).str.lower().str.fullmatch(_TIME_OF_DAY).any():
        rows, times = _from_date_and_hour(table, found, options, zone, rows)
    else:
        rows["clock"], offsets = read_clock(table, column, options, usual_order=order)
        times = (rows["clock"] - pd.to_timedelta(offsets, unit="s")).dt.tz_localize("UTC").dt.as_unit("us")
    rows = rows[times.isna()]
    if len(rows):
        times[rows.index] = _place(table, found, rows, zone)
    return times


def _from_date_and_hour(
    table: Table, found: Columns, options: ReadOptions, zone: str, rows: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series]:
    """The rows with their clock times, and the UTC times of days whose hours are counted from midnight."""
    column, date = found.names[found.time or n.START], found.names[n.DATE]
    labels = table.text(column).str.lower()
    rows["again"] = labels.str.endswith(("*", "x"))
    labels = labels.str.replace(r"(\.0)? ?[*x]?$", "", regex=True)
    known = {label: 90_000 if label in ("25", "25:00") else clock_seconds(label or "?")[0] for label in labels.unique()}
    hours = labels.map(known).astype("float64") / 3600
    table.refuse(hours.isna(), column, "is not an hour of the day. Write it like 13 or 13:00, or delete the row.")
    if found.time == n.HOUR_ENDING:
        table.refuse(
            labels.isin(("0", "00")), column, "ends no hour: they run from 1 to 24. Try --column hour_beginning=."
        )
    elif not gives_ends(found):
        table.refuse(hours >= 24, column, "starts no interval of the day. If the times are ends, say so with --column.")
    repeats = (
        rows["again"]
        | (hours == 25)
        | rows.assign(date=table.cells[date], hour=hours).duplicated(["group", "date", "hour"])
    )
    options = _order_by_clock_change(table.text(date)[repeats], zone, options)
    days, _ = read_clock(table, date, options, usual_order=found.publisher.date_order)
    table.refuse(
        days != days.dt.normalize(), date, "has a time of day. Name it with --column interval_start= or interval_end=."
    )
    if gives_ends(found):  # A midnight beside its own date's last hour closes that date.
        closes = [(days.shift(step) == days) & (hours.shift(step) >= 23) for step in (1, -1)]
        hours = hours.mask((hours == 0) & (closes[0] | closes[1]), 24)
    midnight = _midnights(days, zone)
    length = (_midnights(days + _DAY, zone) - midnight) / HOUR
    table.refuse(
        (rows["again"] | (hours == 25)) & rows["filled"] & (length != 25),
        column,
        f"marks a repeated hour, but {zone} has none that day. Correct it, or give --file-timezone.",
    )
    straight = _counted_from_midnight(table, rows.assign(day=days, hour=hours, length=length)) & gives_ends(found)
    times = (midnight + pd.to_timedelta((hours * 3600).round(), unit="s")).where(straight).dt.as_unit("us")
    for day in days[hours == 25].unique():
        early, late = both_ways(pd.Series(pd.date_range(day, periods=24, freq="h")), zone)
        extra = (hours == 25) & (days == day)
        hours, rows["again"] = hours.mask(extra, int((early < late).argmax()) + 1), rows["again"] | extra
    return rows.assign(clock=days + pd.to_timedelta((hours * 3600).round(), unit="s")), times


def _midnights(days: pd.Series, zone: str) -> pd.Series:
    return pd.Series(on_clock(pd.DatetimeIndex(days), zone), days.index)


def _order_by_clock_change(dates: pd.Series, zone: str, options: ReadOptions) -> ReadOptions:
    """A repeated hour settles 11/03/2024, if the clocks go back on only one of the two days."""
    fitting = []
    for order in ("dmy", "mdy"):
        if dates.nunique() == 1 and (day := day_number(dates.iloc[0].lower(), order)):
            span = _midnights(pd.Series(pd.to_datetime([day, day + 1], unit="D")), zone)
            if span[1] - span[0] > _DAY:
                fitting.append(order)
    return replace(options, date_order=options.date_order or fitting[0]) if len(fitting) == 1 else options


def _counted_from_midnight(table: Table, rows: pd.DataFrame) -> pd.Series:
    """The rows of days numbered 1 to 23 or 1 to 25 straight through, and not by the clock.

    Spring shows which a file does. Without one, hour 25 is the last if its row follows hour 24's, but a
    column for it is the repeated hour.
    """
    odd = rows[(rows["length"] != 24) & rows["filled"] & (rows["hour"] % 1 == 0)]
    by_day = odd.groupby(["group", "day"])["hour"]
    whole = (by_day.transform("nunique") == odd["length"]) & (by_day.transform("max") == odd["length"])
    spring, last = odd["length"] == 23, odd["hour"] == 25
    if (spring & (odd["hour"] >= 23)).any():
        straight = (spring & whole).any()
    else:
        straight = table.per_row == 1 and bool((by_day.shift(1).eq(24) | by_day.shift(-1).eq(24))[last].all())
        if last.any():
            table.notes.append(f"Read hour 25 as the {'last of its day' if straight else 'repeated hour'}.")
    long_days = last.groupby([odd["group"], odd["day"]]).transform("any")
    return (((spring & whole) | long_days) & straight).reindex(rows.index, fill_value=False).astype(bool)


def skipped_note(rows: int, zone: str) -> str:
    return (
        f"Left out {counted(rows, 'row')}: the time does not exist in {zone}, whose clock skips it in spring. If the "
        "file keeps standard time or another clock, its other times are wrong too: undo this, and give --file-timezone."
    )


def _place(table: Table, found: Columns, rows: pd.DataFrame, zone: str) -> pd.Series:
    """UTC for the rows' clock times."""
    column = found.names[found.time or n.START]
    shift = _end_shift(rows, zone) if gives_ends(found) else pd.Timedelta(0)
    clock = rows["clock"] - shift
    times, late = both_ways(clock, zone)
    skipped, twice = times.isna(), times < late
    table.note_left_out(int((skipped & ~rows["filled"]).sum()), "blank row", "the clock skips that time in spring")
    if count := int((skipped & rows["filled"]).sum()):
        table.notes.append(skipped_note(count, zone))
    again = rows["again"]
    if n.REPEATED in found.names and twice.any():
        flag = table.text(found.names[n.REPEATED]).str.lower().map(FLAGS).eq(True)[rows.index]
        again = ~flag if flag[~twice].any() else flag  # Set on other hours too, it means daylight time.
    marked = twice & (again & twice).groupby([rows["group"], clock.dt.normalize()]).transform("any")
    times = times.mask(marked & again, late)
    unsettled = twice & ~marked
    before = placed = clock.iloc[:0]
    for _, own in clock[rows["group"].isin(rows["group"][unsettled])].groupby(rows["group"]):
        if not np.array_equal(own, before):  # Most meters share their times.
            before, placed = own, localise(table, column, own, zone, lenient=True)
        wanted = unsettled[own.index].to_numpy()
        times[own.index[wanted]] = placed[wanted].array
    return times + shift


def _end_shift(rows: pd.DataFrame, zone: str) -> pd.Series:
    """A second for an end that is written on the clock of its own interval, and none for one on the new clock.

    Hours ending at a change come both ways: autumn as 1, 2, 2 or 1, 1, 2, and spring as 1, 2, 4 or 1, 3, 4.
    """
    clock = rows["clock"]
    (early, late), (inside, inside_late) = both_ways(clock, zone), both_ways(clock - _SECOND, zone)
    opens = (early < late) & ~(inside < inside_late)
    doubled = rows[opens].duplicated(["group", "clock"]).reindex(rows.index, fill_value=False)
    new_clock = doubled.groupby([rows["group"], clock.dt.normalize()]).transform("any")
    jumps = inside.isna() & early.notna()
    taken = pd.MultiIndex.from_frame(rows.loc[early.isna() & rows["filled"], ["group", "clock"]])
    new_clock[jumps] = ~pd.MultiIndex.from_arrays([rows["group"][jumps], clock[jumps] - HOUR]).isin(taken)
    return (~new_clock).astype("int64") * _SECOND
