"""Read a column of times into UTC."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tailwatt.frames import to_arrow
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.spellings import clock_seconds, day_number
from tailwatt.sources.files.table import Table
from tailwatt.words import counted

_DAY = 86_400
_SERIAL_OF_1970 = 25_569
_DATE_THEN_CLOCK = r"^(?P<date>.*?[0-9])(?:(?:t|,? +(?:at )?|_)(?P<clock>[0-9]{1,2}(?::.*| ?[ap]\.?m.*)))?$"
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[t ][0-9]{2}:"
_AS_PUBLISHED = r"[1-9][0-9]?/[1-9][0-9]?/[0-9]{4}\b|[0-9]{2}/[0-9]{2}/[0-9]{4} [0-9]{2}:[0-9]{2}[ap]m$"
_COMPACT = r"^([0-9]{4}-?[0-9]{2}-?[0-9]{2})[t ]([0-9]{2})([0-9]{2})?([0-9]{2})?(z|[+-][0-9:]+)?$"


def parse_times(
    table: Table,
    column: str,
    options: ReadOptions,
    zone: str,
    *,
    usual_order: str | None = None,
    whole_minutes: bool = True,
) -> pd.Series:
    """A column as UTC times, reading those with no offset on the clock of `zone`.

    A time that the clock skips in spring comes back as NaT. `usual_order` is the publisher's order of
    day and month, for dates spelled the publisher's way whose order the data does not settle.
    """
    clock, offsets = read_clock(table, column, options, usual_order=usual_order, whole_minutes=whole_minutes)
    times = (clock - pd.to_timedelta(offsets.fillna(0), unit="s")).dt.tz_localize("UTC").dt.as_unit("us")
    if (local := offsets.isna()).any():
        times[local] = localise(table, column, clock[local], zone)
    return times


def read_clock(
    table: Table, column: str, options: ReadOptions, *, usual_order: str | None = None, whole_minutes: bool = True
) -> tuple[pd.Series, pd.Series]:
    """A column's times as the clock showed them, and their offsets from UTC in seconds (NaN if absent)."""
    written, spelling = table.text(column), np.arange(len(table.cells))
    if len(written) and written.eq(written.iloc[0]).sum() > 2:  # Dates, or times that meters share, are read once.
        spelling = pd.factorize(written)[0]
        written = written[~pd.Index(spelling).duplicated()]
    written = written.str.lower()
    if written.str.contains("[\u00a0\u202f]|  ").any():
        written = written.str.replace("[\u00a0\u202f ]+", " ", regex=True)
    table.refuse(written.eq(""), column, "is blank. Fill in the time, or delete the row.")
    if written.str.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?").all():
        days = written.str.replace(",", ".").astype("float64") - _SERIAL_OF_1970
        # Spreadsheets show a serial date to five decimals or so, which is good to a second.
        seconds = (days * _DAY).round()
        nearest = (seconds / 60).round() * 60
        seconds, offsets = nearest.where((seconds - nearest).abs() <= 5, seconds), days * np.nan
    elif written.str.fullmatch(r"1[0-8][0-9]{6}00(?:000)?").all():
        seconds = written.str[:10].astype("float64")
        offsets = seconds * 0
    else:
        seconds, offsets = _read_spelled(table, column, written, options.date_order, usual_order)
    table.refuse(
        ~seconds.between(0, 48_000 * _DAY),
        column,
        "is not a date and time. Write it like 2024-03-01 13:00 or 2024-03-01T18:00Z, or delete the row.",
    )
    seconds = seconds.round()
    if whole_minutes:
        table.refuse(seconds % 60 != 0, column, "is not on a whole minute. Give the interval's exact start.")
    rows = table.cells.index
    return _from_seconds(seconds).iloc[spelling].set_axis(rows), offsets.iloc[spelling].set_axis(rows)


def _from_seconds(seconds: pd.Series) -> pd.Series:
    return seconds.astype("int64").astype("datetime64[s]").dt.as_unit("us")


def _each_distinct(texts: pa.Array, parse: Callable[[str], object]) -> np.ndarray:
    """Parse each spelling once: years of rows hold only a few thousand dates and times of day."""
    encoded = texts.fill_null("?").dictionary_encode()
    parsed = np.array([parse(text[:60]) for text in encoded.dictionary.to_pylist()], dtype="float64")
    return parsed[encoded.indices.to_numpy()]


def _read_spelled(
    table: Table, column: str, written: pd.Series, order: str | None, usual_order: str | None
) -> tuple[pd.Series, pd.Series]:
    """Clock seconds since 1970 (NaN if unreadable), and offsets from UTC (NaN if absent)."""
    if written.str.match(_ISO).all():
        clock, offsets = _each_distinct(to_arrow(written.str[11:]), clock_seconds).T
        days = _each_distinct(to_arrow(written.str[:10]), lambda text: day_number(text, "ymd"))
        return pd.Series(days * _DAY + clock, written.index), pd.Series(offsets, written.index)
    compact = written.str.fullmatch(_COMPACT)
    if compact.any():
        fields = written[compact].str.extract(_COMPACT).fillna({2: "00", 3: "00", 4: ""})
        written = written.mask(compact, fields[0] + " " + fields[1] + ":" + fields[2] + ":" + fields[3] + fields[4])
    parts = pc.extract_regex(to_arrow(written), _DATE_THEN_CLOCK)
    dates, clocks = pc.struct_field(parts, "date"), pc.struct_field(parts, "clock")
    clock, offsets = _each_distinct(clocks, clock_seconds).T

    def read_as(order: str) -> pd.Series:
        days = _each_distinct(dates, lambda text: day_number(text, order))
        return pd.Series(days * _DAY + clock, index=written.index)

    readings = {name: read_as(name) for name in ("dmy", "mdy")}
    chosen = order or _date_order(table, column, written, readings, usual_order)
    table.refuse(
        readings[chosen].isna() & (readings["dmy"].notna() | readings["mdy"].notna()),
        column,
        f"is not a date in the order {chosen}. Write all dates one way, or change --date-order.",
    )
    seconds = readings[chosen]
    short = written.str.match(r"[0-9]{2}[-/.][0-9]{2}[-/.][0-9]{2}\b")
    if short.all() and not order and _runs_on_better(read_as("ymd"), seconds):
        table.refuse(short, column, "seems to start with a two-digit year. Write years in four digits.")
    _check_not_half_converted(table, column, written, seconds)
    return seconds, pd.Series(offsets, index=written.index)


def _date_order(
    table: Table, column: str, written: pd.Series, readings: dict[str, pd.Series], usual_order: str | None
) -> str:
    dmy, mdy = readings["dmy"], readings["mdy"]
    if dmy.equals(mdy) or dmy.count() != mdy.count():
        return "dmy" if dmy.count() > mdy.count() else "mdy"
    # Read in the wrong order, rows that run on through midnight jump by a month there.
    if _breaks(dmy) != _breaks(mdy):
        order = "dmy" if _breaks(dmy) < _breaks(mdy) else "mdy"
        if order != usual_order:
            table.notes.append(f"Read {column} as {order}, which makes the days consecutive; see --date-order.")
        return order
    if usual_order and written.str.match(_AS_PUBLISHED).all():
        if not written.str.endswith(("am", "pm")).all():
            table.notes.append(f"Read {column} in the publisher's order, {usual_order}; see --date-order.")
        return usual_order
    table.refuse(
        dmy.notna() & mdy.notna() & (dmy != mdy),
        column,
        "could be day/month or month/day. Say which with --date-order dmy or --date-order mdy.",
    )
    return "mdy"


def _breaks(seconds: pd.Series) -> int:
    distinct = np.unique(seconds.dropna())
    return int((np.diff(distinct) > (3600 if (distinct % _DAY).any() else _DAY)).sum())


def _runs_on_better(other: pd.Series, seconds: pd.Series) -> bool:
    return bool(other.notna().all() and seconds.notna().all() and _breaks(other) < _breaks(seconds))


def _check_not_half_converted(table: Table, column: str, written: pd.Series, seconds: pd.Series) -> None:
    """A spreadsheet set to the other order swaps day and month to the 12th, and leaves the rest as text."""
    converted = written.str.match("[0-9]{4}-")
    if converted.all() or not converted.any() or seconds.isna().any():
        return
    stored = _from_seconds(seconds[converted]).dt
    swapped = pd.to_datetime({"year": stored.year, "month": stored.day, "day": stored.month}, errors="coerce")
    shift = (swapped - stored.normalize()).dt.total_seconds().reindex(seconds.index, fill_value=0)
    if _runs_on_better(seconds + shift, seconds):
        table.refuse(
            shift != 0,
            column,
            "seems to have had its day and month swapped by a spreadsheet. Import the original download.",
        )


def both_ways(clock: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    """Clock times in UTC, as the first and as the second of a repeated hour. Skipped times are NaT."""
    early, late = (
        clock.dt.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT").dt.tz_convert("UTC")
        for summer in (True, False)
    )
    return early, late


def localise(table: Table, column: str, clock: pd.Series, zone: str, lenient: bool = False) -> pd.Series:
    """Clock times in UTC. Row order places the autumn hour; failing that it is refused, or NaT if `lenient`."""
    early, late = both_ways(clock, zone)
    repeated = early.notna() & (early != late)
    if not repeated.any():
        return early
    steps = clock.diff()
    forward, backward = (steps > pd.Timedelta(0)).sum(), (steps < pd.Timedelta(0)).sum()
    stamps = clock[repeated].iloc[:: 1 if forward >= backward else -1]
    copies = stamps.groupby(stamps).transform("size")
    if min(forward, backward) > 4 * stamps.dt.date.nunique() + 0.1 * len(clock):
        if lenient and (copies > 1).any():
            table.note_left_out(len(stamps), "row", f"the time happens twice in {zone}, and the rows are in no order")
            return early.mask(repeated)
        table.refuse(
            copies > 1,
            column,
            f"happens twice in {zone}, and the rows are in no order that tells which is which. "
            "Sort them by time, or add UTC offsets.",
        )
    by_day = stamps.groupby(stamps.dt.date)
    gone_back = (stamps <= by_day.shift()).groupby(stamps.dt.date).cummax()
    second = gone_back.where(copies == 1, stamps.groupby(stamps).cumcount() % 2 == 1)
    if lone := int((~gone_back.groupby(stamps.dt.date).any()).sum()):
        table.notes.append(f"On {counted(lone, 'day')} the repeated autumn hour appears only once; read as the first.")
    return early.mask(second.reindex(clock.index, fill_value=False), late)
