"""Every quantity in the operational model's `features`, with its meaning. Asking for any other is an error."""

from typing import NamedTuple

import numpy as np

from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.scales import price_scale
from tailwatt.forecast.operational.weather_terms import TEMPERATURE_TERMS, TERMS
from tailwatt.forecast.targets import OUTCOME_COLUMNS
from tailwatt.weather import WEATHER

CALENDAR = {
    "hour": "The delivery hour on the market's clock",
    "weekday": "0 for Monday",
    "day_of_year": "1 for 1 January",
    "holiday": "Whether industry stops on the delivery day",
    "minor_holiday": "Whether it is any other public holiday",
    "holiday_next": "Whether industry stops on the day after",
    "holiday_1": "Likewise, the day before",
    "holiday_2": "Likewise, two days before",
    "holiday_week_ago": "Likewise, a week before",
}

OBSERVED = {"load": "load_mw", "da": "da_usd_per_mwh", "rt": "rt_usd_per_mwh", "temperature": "temperature_c"}

SUMMARIES = {
    "1": "The newest known value at the delivery hour's clock hour",
    "2": "The value a day before that",
    "week_ago": "The value a week before the delivery hour",
    "week": "The mean of the last 7 at that clock hour",
    "month": "The mean of the last 28",
    "now": "The newest known value",
    "now_less_3h": "The value three hours before that",
    "now_1": "The value a day before that",
    "now_week": "The mean of the last 7 at the newest value's clock hour",
    "mean": "The mean of the newest 24 hours",
    "mean_1": "The mean of the 24 before them",
    "mean_week": "The mean of the newest 168 hours",
    "max": "The highest of the newest 24 hours",
    "max_1": "The highest of the 24 before them",
    "min": "The lowest of the newest 24 hours",
    "evening": "The newest value at 22:00",
    "change": "The mean absolute change from day to day at the delivery hour's clock hour, over a week",
    "hours_late": "How many of the hours that should be the newest are missing",
}
"""Stored as `<series>_<summary>`, for each observed series and for `spread`, the real-time less the day-ahead price."""

SYSTEM = {"system_load": "load", "system_temperature": "temperature"}
"""A book's features also hold these series of the followed market, whose features name them as on the right."""
RECENT_GAP = "recent_gap"
"""Real-time less day-ahead, over day-ahead, around the delivery hour's clock hour, in the last eight weeks."""
SHORT_WINDOW = "da_short_window"
"""The day-ahead price as forecast by models that are refitted daily on the last seven weeks."""
SHAPED_PRICES = ("da_1", "da_2", "da_week_ago", "da_week")
"""The features that each hour also sees for its whole day, as it does the `forecast` columns that `is_shaped`."""
IS_BOOK = "is_book"
OWN_PREFIX = "own_"
"""Marks a book's own `forecast` columns."""

BESIDE_LOAD = ("1", "2", "week", "month", "now", "now_week", "mean", "mean_week")
"""Summaries that are also taken of load forecasts, over the same hours as the load's own."""
USUAL = {"1": "week", "2": "week", "month": "week", "now": "now_week", "mean": "mean_week"}
"""The load's lags that are corrected for their weather, each with the summary that it departs from."""
NOW_HOUR = "load_now_hour"
"""The clock hour of the newest known load."""


def weather_name(term: str, when: str) -> str:
    """A weather term, as its `level` at delivery, or its departure at `delivery` or a lag in `USUAL`."""
    return f"weather_{term}_{when}"


def observed_weather_name(term: str) -> str:
    """The stored name of a term of the observed temperature: a week before the delivery hour, less the week's mean."""
    return f"observed_{term}"


def beside_load_name(column: str, summary: str) -> str:
    """The stored name of what a load forecast said of the hours in one of the load's summaries."""
    return f"{column}:beside_{summary}"


def record_name(column: str) -> str:
    """The stored name of the share of the load's changes that a load forecast has lately missed."""
    return f"{column}:record"


def is_weather(column: str) -> bool:
    return column.removeprefix(OWN_PREFIX) in WEATHER


_DECLARED = {
    NOW_HOUR,
    *(weather_name(term, when) for term in TERMS for when in ("level", "delivery", *USUAL)),
    *(observed_weather_name(term) for term in TEMPERATURE_TERMS),
    IS_BOOK,
    RECENT_GAP,
    SHORT_WINDOW,
    *(f"{name}:blocks" for name in SHAPED_PRICES),
    *CALENDAR,
    *OUTCOME_COLUMNS.values(),
    *(f"{series}_{summary}" for series in (*OBSERVED, *SYSTEM, "spread") for summary in SUMMARIES),
}


class Announced(NamedTuple):
    """A `forecast` column around the delivery hour."""

    value: np.ndarray
    day_before: np.ndarray
    """At the same clock hour."""
    two_days_before: np.ndarray
    week: np.ndarray
    """The mean at that clock hour over the seven days before."""
    peak: np.ndarray
    """Of the delivery day."""
    peak_before: np.ndarray
    mean: np.ndarray
    """Of the delivery day."""


_SUFFIXES = ("", ":1", ":2", ":week", ":max", ":max_1", ":mean")


def announced_names(column: str) -> dict[str, str]:
    """The stored name of each field of `Announced`."""
    return {field: column + suffix for field, suffix in zip(Announced._fields, _SUFFIXES, strict=True)}


def fetched_price_name(column: str) -> str:
    """The stored name of the day-ahead price that a forecast load has lately fetched."""
    return f"{column}:price"


def is_shaped(column: str) -> bool:
    """Whether a `forecast` column's shape over the day bears on the price: the market's power and temperature."""
    return not column.startswith(OWN_PREFIX) and (column.endswith("_mw") or "load" in column or "temperature" in column)


Columns = dict[str, np.ndarray]


class Features(Columns):
    """Feature columns by name. A declared one that the market lacks reads as missing in every row."""

    def __missing__(self, name: str) -> np.ndarray:
        if name not in _DECLARED:
            raise KeyError(f"{name!r} is not a declared feature")
        return self._stored(name)

    def _stored(self, name: str) -> np.ndarray:
        return self.get(name, np.full(len(self["hour"]), np.nan))

    def where(self, rows: np.ndarray) -> "Features":
        return Features({name: column[rows] for name, column in self.items()})

    def of_system(self) -> "Features":
        """As the market that sets the prices sees them: for a book, with the followed market's load and weather."""
        if IS_BOOK not in self:
            return self
        shared = Features({name: column for name, column in self.items() if not name.startswith(OWN_PREFIX)})
        for system, own in SYSTEM.items():
            shared.update({f"{own}_{summary}": self[f"{system}_{summary}"] for summary in SUMMARIES})
        return shared

    def load(self, summary: str, scale: LoadScale) -> np.ndarray:
        return scale.from_mw(self[f"load_{summary}"])

    def da(self, summary: str) -> np.ndarray:
        return price_scale(self[f"da_{summary}"])

    def rt(self, summary: str) -> np.ndarray:
        return price_scale(self[f"rt_{summary}"])

    @property
    def forecast_columns(self) -> list[str]:
        """Those that have been supplied for any of these hours, or for the days before them."""
        return sorted({name.partition(":")[0] for name in self if name not in _DECLARED})

    def announced(self, column: str) -> Announced:
        return Announced(**{field: self._stored(name) for field, name in announced_names(column).items()})

    def beside_load(self, column: str, summary: str) -> np.ndarray:
        return self._stored(beside_load_name(column, summary))

    def record(self, column: str) -> np.ndarray:
        return self._stored(record_name(column))

    def blocks(self, name: str) -> np.ndarray:
        """(hours, 8): a feature's mean over each three clock hours of the delivery day."""
        return self.get(f"{name}:blocks", np.full((len(self["hour"]), 8), np.nan))

    def fetched_price(self, column: str) -> np.ndarray:
        return price_scale(self._stored(fetched_price_name(column)))
