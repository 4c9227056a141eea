"""Calendar regressors."""

from functools import cache

import holidays
import numpy as np
import pandas as pd

# The six US holidays on which industry stops (NERC's off-peak days). The other federal ones barely move load.
_MAJOR_US = ("New Year", "Memorial", "Independence Day", "Labor", "Thanksgiving", "Christmas Day")


@cache
def _holidays(country: str, year: int, major: bool) -> tuple[pd.Timestamp, ...]:
    if country == "none":
        return ()
    named = holidays.country_holidays(country, years=year, language="en_US")

    def is_major(name: str) -> bool:
        return country != "US" or name.startswith(_MAJOR_US)

    return tuple(pd.Timestamp(day) for day, name in named.items() if is_major(name) or not major)


def is_holiday(days: pd.DatetimeIndex, country: str, major: bool = False) -> np.ndarray:
    """For each local midnight, whether it starts a public holiday; with `major`, one on which industry stops."""
    return days.isin([day for year in days.year.unique() for day in _holidays(country, year, major)])


def paper_calendar(local: pd.DatetimeIndex, country: str) -> dict[str, np.ndarray]:
    """Six weekday, eleven month and three holiday dummies."""
    days, one = local.normalize(), pd.Timedelta(days=1)
    return {
        **{f"weekday_{day}": local.day_of_week == day for day in range(1, 7)},
        **{f"month_{month:02}": local.month == month for month in range(2, 13)},
        "holiday": is_holiday(days, country),
        "before_holiday": is_holiday(days + one, country),
        "after_holiday": is_holiday(days - one, country),
    }
