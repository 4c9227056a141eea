"""The last guard: whether a bid is far outside the book's own history, whatever screening has let through."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import DAY, day_start

# Newer days are left out of the history, since they may be what has gone wrong.
_SETTLED_DAYS = 30
_LEAST_HOURS = 14 * 24
# A bid may be this many times the highest load, or this many times below the lowest day's.
_FAR = 2.5
# With a lowest day under this share of the highest load, as with solar panels, no bid is too small.
_NEAR_ZERO = 0.1


@dataclass(frozen=True)
class History:
    """The range of a book's sound load, before its newest month."""

    highest_mw: float
    lowest_day_mw: float
    """The lowest mean over 24 hours, or minus infinity if that is near zero."""
    settled_until: pd.Timestamp

    @staticmethod
    def end_for(day: date, timezone: str) -> pd.Timestamp:
        return day_start(day - _SETTLED_DAYS * DAY, timezone)

    @classmethod
    def of(cls, load: pd.Series, day: date, timezone: str) -> "History | None":
        """None if there is too little to judge by."""
        until = cls.end_for(day, timezone)
        settled = load[load.index < until].dropna()
        if len(settled) < _LEAST_HOURS:
            return None
        highest, lowest = settled.abs().quantile(0.995), settled.rolling(24).mean().quantile(0.01)
        return cls(highest, lowest if lowest > _NEAR_ZERO * highest else -np.inf, until)

    def objection(self, median_mw: pd.Series, most_mw: float) -> str:
        """To a day with these medians, whose bid may buy up to `most_mw` in an hour. Empty if there is none."""
        if (size := max(most_mw, median_mw.abs().max())) > _FAR * self.highest_mw:
            return f"It reaches {size:,.1f} MW, and until a month ago the load's peaks were {self.highest_mw:,.1f} MW."
        if median_mw.mean() < self.lowest_day_mw / _FAR:
            return (
                f"It is for {median_mw.mean():,.3g} MW on average, and until a month ago "
                f"the load's lowest days were {self.lowest_day_mw:,.1f} MW."
            )
        return ""

    def first_strange_hour(self, load: pd.Series) -> pd.Timestamp | None:
        recent = load[load.index >= self.settled_until]
        strange = (recent.abs() > 0.6 * _FAR * self.highest_mw) | (recent < self.lowest_day_mw / _FAR)
        return recent.index[strange][0] if strange.any() else None
