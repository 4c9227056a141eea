"""Local days, months and hours. A month is named by its first day; an hour by its start in UTC."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

DAY = timedelta(days=1)
HOUR = pd.Timedelta(hours=1)
EASTERN, PACIFIC = "America/New_York", "America/Los_Angeles"
"""PJM's clock and CAISO's."""


def month_of(day: date) -> date:
    return day.replace(day=1)


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


def month_end(month: date) -> date:
    return add_months(month, 1) - DAY


def months_between(first: date, last: date) -> list[date]:
    """The months that hold any day from `first` to `last`, both included."""
    count = (last.year - first.year) * 12 + last.month - first.month + 1
    return [add_months(first, index) for index in range(count)]


def today(timezone: str, now: pd.Timestamp | None = None) -> date:
    return (now or pd.Timestamp.now("UTC")).tz_convert(timezone).date()


def on_clock(times: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Clock times as UTC: the first copy of a repeated time, and the next real one for a skipped time."""
    first_copy = np.ones(len(times), dtype=bool)
    return times.tz_localize(timezone, ambiguous=first_copy, nonexistent="shift_forward").tz_convert("UTC")


def day_start(day: date, timezone: str) -> pd.Timestamp:
    return on_clock(pd.DatetimeIndex([day]), timezone)[0]


def hours_between(first: date, last: date, timezone: str) -> pd.DatetimeIndex:
    """Every hour of the local days from `first` to `last`: 23, 24 or 25 a day."""
    start, end = day_start(first, timezone), day_start(last + DAY, timezone)
    return pd.date_range(start, end - HOUR, freq="h", name="interval_start", unit="us")


def clock(times: pd.Series | pd.Index, timezone: str) -> pd.DatetimeIndex:
    """What the market's clock showed at each instant, with no zone."""
    return pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None)


def clock_column(times: pd.Series, timezone: str) -> pd.Series:
    """`clock`, keeping the column's index."""
    return times.dt.tz_convert(timezone).dt.tz_localize(None)


def local_months(times: pd.Series | pd.Index, timezone: str) -> np.ndarray:
    return clock(times, timezone).to_numpy().astype("datetime64[M]").astype("datetime64[D]")


def hour_starts(times: pd.Series | pd.Index, timezone: str) -> pd.DatetimeIndex:
    """The start of the clock hour around each instant; right in zones with half-hour offsets too."""
    local = clock(times, timezone)
    return pd.DatetimeIndex(times) - (local - local.floor("h"))


def on_days(frame: pd.DataFrame, first: date, last: date, timezone: str) -> pd.DataFrame:
    """The rows whose `interval_start` falls on the local days from `first` to `last`."""
    starts = frame["interval_start"]
    return frame[(starts >= day_start(first, timezone)) & (starts < day_start(last + DAY, timezone))]


def hours_apart(hours: np.ndarray, hour: int | np.ndarray) -> np.ndarray:
    """The distance between clock hours, the short way round."""
    return np.abs((hours - hour + 12) % 24 - 12)
