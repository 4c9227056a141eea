"""Which weather forecast a day may have: the latest until its deadline, and after it only what existed then."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time

import pandas as pd

from tailwatt.days import DAY, clock, hours_between, on_clock, today
from tailwatt.sources.feeds.fetching import Fetched
from tailwatt.sources.feeds.open_meteo import OpenMeteo
from tailwatt.sources.readings import Readings, hourly_readings
from tailwatt.weather import TEMPERATURE_FORECAST, WEATHER

ARCHIVE_START = date(2024, 1, 1)
DAYS_AHEAD = 2
"""The day after tomorrow is stored too, so that a morning with no weather feed still has yesterday's forecast."""
FETCHED_ON_EVE = "weather_on_eve"
"""Among the fetched days, those whose forecast was fetched on the day before, ahead of the deadline."""
_SPAN = 90 * DAY
_ARCHIVE_LAG = 7 * DAY
# The day's last hour, two days before, can come from a run begun at midnight. It is published within eight hours.
_MIDNIGHT_RUN_IS_OUT = time(8)


@dataclass(frozen=True)
class WeatherFeed:
    service: OpenMeteo
    timezone: str
    deadline: time
    now: Callable[[], pd.Timestamp] = lambda: pd.Timestamp.now("UTC")

    def first_open_day(self) -> date:
        """The first day whose deadline has not passed."""
        now = self.now()
        day = today(self.timezone, now)
        closing = on_clock(pd.DatetimeIndex([datetime.combine(day, self.deadline)]), self.timezone)[0]
        return day + DAY if now < closing else day + 2 * DAY

    def latest(self, first: date, last: date) -> Iterator[Fetched]:
        """The latest forecast, for those of the days that are still open when it arrives."""
        tomorrow = today(self.timezone, self.now()) + DAY
        first, last = max(first, self.first_open_day()), min(last, tomorrow + (DAYS_AHEAD - 1) * DAY)
        if first > last:
            return
        values = self.service.forecast(hours_between(first, last, self.timezone))
        first = max(first, self.first_open_day())
        days = clock(values.index, self.timezone).date
        gaps = int(values[TEMPERATURE_FORECAST][days == first].isna().sum())
        problem = f"Open-Meteo has no temperature for {gaps} hours of {first}. Try another model." if gaps else ""
        on_eve = [first] if first == tomorrow and not gaps else []
        yield Fetched(FETCHED_ON_EVE, first, last, _readings(values[days >= first]), on_eve, problem)

    def history(
        self, first: date, last: date, held: Mapping[str, pd.Index], done: Collection[tuple[str, date]]
    ) -> Iterator[Fetched]:
        """Archived forecasts for closed days, newest first. Hours that a series has `held` are left as they are."""
        hours = hours_between(max(first, ARCHIVE_START), min(last, self.first_open_day() - DAY), self.timezone)
        days = pd.Series(clock(hours, self.timezone).date, hours, dtype=object)
        lacking = pd.DataFrame(index=hours)
        for series in WEATHER:
            final = [day for name, day in done if name == series]
            lacking[series] = ~(days.isin(final) | hours.isin(held.get(series, [])))
        days = days[lacking.any(axis="columns")]
        while len(days):
            span = days[days > days.iloc[-1] - _SPAN]
            yield from self._archived(span, lacking.loc[span.index])
            days = days.drop(span.index)

    def _archived(self, days: pd.Series, lacking: pd.DataFrame) -> Iterator[Fetched]:
        days_before = 2 if self.deadline >= _MIDNIGHT_RUN_IS_OUT else 3
        values = self.service.forecast(pd.DatetimeIndex(days.index), days_before)
        first, last = days.iloc[0], days.iloc[-1]
        if values.isna().all(axis=None):
            problem = f"Open-Meteo's archive has no weather from {first} to {last}. Try another model, with --force."
            yield Fetched("", first, last, [], [], problem)
        old = days < today(self.timezone, self.now()) - _ARCHIVE_LAG
        for series in WEATHER:
            final = sorted(set(days[lacking[series] & old]))
            yield Fetched(series, first, last, _readings(values.loc[lacking[series], [series]]), final)


def _readings(values: pd.DataFrame) -> list[Readings]:
    readings = hourly_readings("Open-Meteo", "weather forecast", values)
    return [readings] if len(readings.frame) else []
