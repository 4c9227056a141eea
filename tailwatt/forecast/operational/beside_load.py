"""Weather and load forecasts over the same hours as the load's own lags, so that each lag can be corrected for them.

Series are days × clock hours.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tailwatt.forecast.operational.quantities import (
    NOW_HOUR,
    OWN_PREFIX,
    USUAL,
    Columns,
    observed_weather_name,
    weather_name,
)
from tailwatt.forecast.operational.weather_terms import HOURS_AHEAD, temperature_terms, weather_terms
from tailwatt.weather import WEATHER

_RECORD_DAYS = 14


class Places(NamedTuple):
    """For each delivery hour."""

    day: np.ndarray
    hour: np.ndarray
    newest: np.ndarray
    """The flat position of the newest load known at its deadline."""

    @property
    def same_hour(self) -> np.ndarray:
        return self.newest - (self.newest - self.hour) % 24


def _trailing_mean(values: np.ndarray, rows: int) -> np.ndarray:
    """Flat, and of the values that are present. Each depends on no later row, even by rounding."""
    present = np.isfinite(values)
    totals, counts = np.cumsum(np.where(present, values, 0), axis=0), np.cumsum(present, axis=0)
    totals[rows:], counts[rows:] = totals[rows:] - totals[:-rows], counts[rows:] - counts[:-rows]
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan).ravel()


def beside_load(values: np.ndarray, places: Places) -> Columns:
    """Each of `BESIDE_LOAD`. A missing hour stays missing: an earlier day's forecast does not explain its load."""
    flat, same_hour, newest = values.ravel(), places.same_hour, places.newest
    week = _trailing_mean(values, 7)
    return {
        "1": flat[same_hour],
        "2": flat[same_hour - 24],
        "week": week[same_hour],
        "month": _trailing_mean(values, 28)[same_hour],
        "now": flat[newest],
        "now_week": week[newest],
        "mean": _trailing_mean(flat, 24)[newest],
        "mean_week": _trailing_mean(flat, 168)[newest],
    }


def forecast_record(forecast: np.ndarray, load: np.ndarray, places: Places) -> np.ndarray:
    """How much of the load's change from day to day a forecast has lately missed: 0 for none, 1 for as good as all.

    The forecast may be of a larger system, so it is brought to the load's size.
    """
    changes = [np.diff(values, axis=0, prepend=np.nan).ravel() for values in (forecast, load)]
    both = np.isfinite(changes[0] + changes[1])

    def size(values: np.ndarray) -> np.ndarray:
        return _trailing_mean(np.where(both, np.abs(values.ravel()), np.nan), 24 * _RECORD_DAYS)

    with np.errstate(divide="ignore", invalid="ignore"):
        record = size(changes[1] - changes[0] * size(load) / size(forecast)) / size(changes[1])
    return np.where(np.isfinite(record), record, np.nan)[places.newest]


def weather_features(inputs: Mapping[str, np.ndarray], places: Places) -> Columns:
    """The terms of whichever weather columns are among `inputs`. A book's own come before its market's."""
    forecasts = {}
    for name in WEATHER:
        own, market = inputs.get(OWN_PREFIX + name), inputs.get(name)
        if own is not None and market is not None:
            forecasts[name] = np.where(np.isnan(own), market, own)
        elif own is not None or market is not None:
            forecasts[name] = inputs[name if own is None else OWN_PREFIX + name]
    columns: Columns = {}
    for term, values in weather_terms(forecasts).items():
        level, lags = values[places.day, places.hour], beside_load(values, places)
        columns |= {weather_name(term, "level"): level, weather_name(term, "delivery"): level - lags["week"]}
        columns |= {weather_name(term, when): lags[when] - lags[usual] for when, usual in USUAL.items()}
    if columns:
        columns[NOW_HOUR] = places.newest % 24
    return columns


def observed_weather(temperature: np.ndarray, places: Places, newest_temperature: np.ndarray) -> Columns:
    """The observed temperature's terms, over the hours of the load's `week_ago` less its `week`."""
    if np.isnan(temperature).all():
        return {}
    # Where the temperature is known less far than the load, its week ends a day or more earlier.
    last = np.minimum(places.newest, newest_temperature - HOURS_AHEAD)
    same_hour = last - (last - places.hour) % 24
    week_ago = np.minimum(24 * (places.day - 7) + places.hour, places.same_hour)
    columns = {}
    for term, values in temperature_terms(temperature).items():
        departure = values.ravel()[week_ago] - _trailing_mean(values, 7)[same_hour]
        columns[observed_weather_name(term)] = np.where(week_ago <= last, departure, np.nan)
    return columns
