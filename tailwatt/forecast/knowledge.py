"""What is known when. Features, fits, calibration, backtests and live bids all ask this one class.

`forecast` columns are known for the whole delivery day, by definition.
"""

from dataclasses import dataclass
from datetime import date, time

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, on_clock
from tailwatt.settings.markets import MarketSettings

_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Knowledge:
    timezone: str
    deadline: time
    """When bids close, on the market's clock, the day before delivery."""
    delay_hours: dict[str, float]
    """By series: how far its newest known hour ends before the deadline (day-ahead prices: before delivery)."""

    @classmethod
    def of(cls, timezone: str, rules: MarketSettings) -> "Knowledge":
        delays = {
            "load_mw": rules.load_delay_hours,
            "da_usd_per_mwh": rules.da_delay_hours,
            "rt_usd_per_mwh": rules.rt_delay_hours,
            "temperature_c": rules.temperature_delay_hours,
        }
        return cls(timezone, rules.deadline, delays)

    def deadlines(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """When bids close for each delivery day, given as a midnight with no zone."""
        closing = pd.Timedelta(hours=self.deadline.hour, minutes=self.deadline.minute)
        return on_clock(days - _DAY + closing, self.timezone)

    def until(self, series: str, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """For each delivery day: hours of `series` that end at or before this instant are known at its deadline."""
        latest = on_clock(days, self.timezone) if series == "da_usd_per_mwh" else self.deadlines(days)
        return latest - pd.Timedelta(hours=self.delay_hours[series])

    def is_known(self, series: str, hours: pd.Series | pd.Index, day: date) -> np.ndarray:
        return np.asarray(hours + HOUR <= self.until(series, pd.DatetimeIndex([day]))[0])
