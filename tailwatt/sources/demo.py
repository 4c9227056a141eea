"""The simulated `demo` market.

Every random stream is drawn in time order from a fixed epoch, so a day's data is the same whenever it is asked for.
"""

from datetime import date

import holidays
import numba
import numpy as np
import pandas as pd

from tailwatt.days import DAY, clock, day_start, hours_between
from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, TEMPERATURE, Readings, hourly_readings
from tailwatt.weather import RADIATION_FORECAST, TEMPERATURE_FORECAST

EPOCH = date(1995, 1, 1)
TIMEZONE = BUILT_IN["demo"].timezone
_SEED = 2016
_WM2_PER_MW = 35  # a clear noon in June has about 950 W/m²


def _stream(name: str) -> np.random.Generator:
    return np.random.default_rng([_SEED, *name.encode()])


@numba.njit(cache=True)
def _fading(shocks: np.ndarray, keep: float) -> np.ndarray:
    series = shocks.copy()
    for hour in range(1, len(series)):
        series[hour] += keep * series[hour - 1]
    return series


def _wander(name: str, size: int, memory_hours: float) -> np.ndarray:
    """A unit-variance AR(1) series with heavy-tailed steps."""
    keep = np.exp(-1 / memory_hours)
    steps = _stream(name).standard_t(5, size) * np.sqrt(0.6 * (1 - keep**2))
    return _fading(steps, keep)


def _bump(hour: np.ndarray, peak: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((hour - peak) / width) ** 2)


def _sunshine(local: pd.DatetimeIndex, cloud_error: float | np.ndarray = 0.0) -> np.ndarray:
    """What the demo book's panels make, in MW, in each hour from the epoch on."""
    hour, season = local.hour.to_numpy(), 2 * np.pi * (local.day_of_year.to_numpy() + 10) / 365.25
    clear = 1 / (1 + np.exp(-1.5 - _wander("cloud", len(local), 30) - cloud_error))
    return (24 - 4 * np.cos(season)) * _bump(hour, 12, 2.3 - 0.5 * np.cos(season)) * clear


def simulate_hours(first: date, last: date, *, weather: bool = False) -> pd.DataFrame:
    """Simulated hours of the local days from `first` to `last`, one column per series, `weather` forecasts or not."""
    if first < EPOCH:
        raise TailwattError(f"The demo market starts on {EPOCH}.")
    index = hours_between(EPOCH, last, TIMEZONE)
    local, size = clock(index, TIMEZONE), len(index)
    hour, season = local.hour.to_numpy(), 2 * np.pi * (local.day_of_year.to_numpy() - 20) / 365.25
    days_off = pd.DatetimeIndex(list(holidays.country_holidays("US", years=range(EPOCH.year, last.year + 1))))
    working = (local.day_of_week < 5) & ~local.normalize().isin(days_off)

    normal = 12 - 12 * np.cos(season) + 4 * np.cos(2 * np.pi * (hour - 15) / 24)
    expected = normal + 3.5 * _wander("weather", size, 70)
    temperature = expected + 1.1 * _wander("weather error", size, 10)
    activity = 0.74 + (0.13 + 0.12 * working) * _bump(hour, 12, 4.2) + 0.17 * _bump(hour, 19, 2.3)

    def demand(degrees: np.ndarray) -> np.ndarray:
        cooling, heating = np.logaddexp(0, (degrees - 20) / 2) * 2, np.logaddexp(0, (11 - degrees) / 2) * 2
        return 9000 * activity * (1 + 0.034 * cooling + 0.013 * heating)

    load_forecast = demand(expected)
    load = demand(temperature) * np.exp(0.012 * _wander("load", size, 5))
    fuel = np.exp(0.22 * _wander("fuel", size, 900))
    renewables = (16 - 7 * np.cos(season - 1.2)) * _bump(hour, 12.5, 2.6) + 4 * _wander("wind", size, 20)

    def price(megawatts: np.ndarray) -> np.ndarray:
        return fuel * (13 + 25 * (megawatts / 9000) ** 3) - renewables

    day_ahead = price(load_forecast) + 1.5 * _wander("day-ahead", size, 6)
    scarce = _stream("spike times").random(size) < 0.01 * (load / 9000) ** 3
    spikes = _fading(scarce * 70 * (0.5 + _stream("spike sizes").pareto(2.5, size)), 0.4)
    real_time = price(load) - 1.5 + (2 + 0.1 * np.abs(day_ahead)) * _wander("real-time", size, 3) + spikes
    columns = {
        LOAD: load,
        DA_PRICE: day_ahead,
        RT_PRICE: np.clip(real_time, -150, 2000),
        TEMPERATURE: temperature,
        LOAD_FORECAST: load_forecast,
    }
    if weather:
        columns[TEMPERATURE_FORECAST] = expected + 0.9 * _wander("temperature forecast", size, 14)
        columns[RADIATION_FORECAST] = _WM2_PER_MW * _sunshine(local, 0.6 * _wander("cloud forecast", size, 8))
    return pd.DataFrame(columns, index=index).loc[day_start(first, TIMEZONE) :].round(2)


def simulate(first: date, last: date) -> Readings:
    """Those days, and the load and weather forecasts for the day after them."""
    hours = simulate_hours(first, last + DAY, weather=True)
    hours.loc[day_start(last + DAY, TIMEZONE) :, [LOAD, DA_PRICE, RT_PRICE, TEMPERATURE]] = np.nan
    return hourly_readings("simulator", "simulated market", hours)


def simulate_book_load(first: date, last: date) -> pd.Series:
    """A retailer of about 20 MW in that market. Its customers' panels take it below zero on sunny days."""
    system = simulate_hours(EPOCH, last)[LOAD]
    local, size = clock(system.index, TIMEZONE), len(system)
    hour = local.hour.to_numpy()
    use = 20 * (system / 8500) ** 1.2 * (1 + 0.15 * _bump(hour, 19, 2)) * np.exp(0.025 * _wander("book", size, 12))
    return (use - _sunshine(local)).loc[day_start(first, TIMEZONE) :].round(3).rename(LOAD)


def simulate_book(first: date, last: date) -> Readings:
    return hourly_readings("simulator", "simulated market", simulate_book_load(first, last).to_frame())
