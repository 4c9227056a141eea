"""Weather as buildings feel it: heating, cooling, thermal lag, humidity, wind and sunshine.

Every array here is days × clock hours. The terms have no fitted part, so they are stored as features.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tailwatt.weather import DEWPOINT_FORECAST, RADIATION_FORECAST, TEMPERATURE_FORECAST, WIND_SPEED_FORECAST

# Rooms follow the air within hours, and walls within a day.
_QUICK_HALF_LIFE_HOURS, _SLOW_HALF_LIFE_HOURS = 4, 20
HOURS_AHEAD = 2

TEMPERATURE_TERMS = {
    "heating": "Degrees below 15 °C",
    "hard_heating": "Degrees below 6 °C",
    "cooling": "Degrees above 17 °C",
    "hard_cooling": "Degrees above 24 °C",
    "quick_heating": "Heating, of the temperature smoothed over hours",
    "quick_hard_heating": "Hard heating, likewise",
    "quick_cooling": "Cooling, likewise",
    "quick_hard_cooling": "Hard cooling, likewise",
    "slow_heating": "Heating, of the temperature smoothed over a day",
    "slow_cooling": "Cooling, likewise",
    "heating_ahead": "Heating two hours later, within the same day",
    "cooling_ahead": "Cooling, likewise",
}
TERMS = TEMPERATURE_TERMS | {
    "day_heating": "Heating, of the day's mean temperature",
    "day_cooling": "Cooling, likewise",
    "humidity": "Degrees of dew point above 12 °C",
    "humid_cooling": "Humidity times cooling",
    "wind_heating": "Wind speed times heating",
    "wind_cooling": "Wind speed times cooling",
    "sunshine": "Radiation in kW/m², which rooftop solar takes off the load",
    "sunny_heating": "Sunshine, smoothed over hours, times heating",
    "sunny_cooling": "Sunshine, smoothed over hours, times cooling",
}


def _smoothed(values: np.ndarray, half_life_hours: float) -> np.ndarray:
    means = pd.Series(values.ravel()).ewm(halflife=half_life_hours).mean().to_numpy().reshape(values.shape)
    return np.where(np.isnan(values), np.nan, means)


def _softened(degrees: np.ndarray) -> np.ndarray:
    """Zero below zero, with a rounded corner: thermostats differ, and a forecast is a degree or two out."""
    return (degrees + np.hypot(degrees, 2.0)) / 2


def temperature_terms(temperature: np.ndarray) -> dict[str, np.ndarray]:
    quick, slow = (_smoothed(temperature, hours) for hours in (_QUICK_HALF_LIFE_HOURS, _SLOW_HALF_LIFE_HOURS))
    # The day after the delivery day is not known at the deadline.
    ahead = temperature[:, np.minimum(np.arange(24) + HOURS_AHEAD, 23)]
    ahead = np.where(np.isnan(ahead), temperature, ahead)
    terms = {}
    for prefix, values in (("", temperature), ("quick_", quick)):
        terms[f"{prefix}heating"], terms[f"{prefix}hard_heating"] = _softened(15 - values), _softened(6 - values)
        terms[f"{prefix}cooling"], terms[f"{prefix}hard_cooling"] = _softened(values - 17), _softened(values - 24)
    terms["slow_heating"], terms["slow_cooling"] = _softened(15 - slow), _softened(slow - 17)
    terms["heating_ahead"], terms["cooling_ahead"] = _softened(15 - ahead), _softened(ahead - 17)
    return terms


def weather_terms(forecasts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those of `TERMS` that the given weather columns allow."""
    terms = temperature_terms(forecasts[TEMPERATURE_FORECAST]) if TEMPERATURE_FORECAST in forecasts else {}
    if DEWPOINT_FORECAST in forecasts:
        terms["humidity"] = _softened(forecasts[DEWPOINT_FORECAST] - 12)
    if RADIATION_FORECAST in forecasts:
        terms["sunshine"] = forecasts[RADIATION_FORECAST] / 1000
    if TEMPERATURE_FORECAST not in forecasts:
        return terms
    day = pd.DataFrame(forecasts[TEMPERATURE_FORECAST]).ffill().mean(axis=1).to_numpy()[:, None]
    day = np.where(np.isnan(forecasts[TEMPERATURE_FORECAST]), np.nan, day)
    terms["day_heating"], terms["day_cooling"] = _softened(15 - day), _softened(day - 17)
    heating, cooling = terms["quick_heating"], terms["quick_cooling"]
    if DEWPOINT_FORECAST in forecasts:
        terms["humid_cooling"] = terms["humidity"] * cooling
    if WIND_SPEED_FORECAST in forecasts:
        wind = forecasts[WIND_SPEED_FORECAST]
        terms["wind_heating"], terms["wind_cooling"] = wind * heating, wind * cooling
    if RADIATION_FORECAST in forecasts:
        warmth = _smoothed(terms["sunshine"], _QUICK_HALF_LIFE_HOURS)
        terms["sunny_heating"], terms["sunny_cooling"] = warmth * heating, warmth * cooling
    return terms
