"""What every source of market data hands to the warehouse."""

from dataclasses import dataclass

import pandas as pd

LOAD = "load_mw"
DA_PRICE = "da_usd_per_mwh"
RT_PRICE = "rt_usd_per_mwh"
TEMPERATURE = "temperature_c"
LOAD_FORECAST = "load_forecast_mw"
GAS = "gas_usd_per_mmbtu"
WIND_FORECAST = "wind_forecast_mw"
SOLAR_FORECAST = "solar_forecast_mw"


@dataclass(frozen=True)
class Readings:
    """Validated readings from one file, request or simulation.

    `frame` has one row per (series, interval_start, minutes), and no missing values but `version`:

    - `series`: one of the names above, or a user's column with "forecast" in its name
    - `interval_start`: UTC
    - `minutes`: the interval's length, a divisor of 60
    - `value`: finite, in the series' unit
    - `location`: the node or area, or "" where the source names none
    - `preliminary`: true until the publisher verifies the value
    - `version`: the publisher's revision number (Int64), where it has one
    """

    source: str
    layout: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    """What was left out, and why."""


def hourly_readings(source: str, layout: str, values: pd.DataFrame) -> Readings:
    """From a column for each series, indexed by `interval_start`. Missing values are left out."""
    rows = values.reset_index().melt("interval_start", var_name="series").dropna().reset_index(drop=True)
    frame = rows.assign(minutes=60, location="", preliminary=False, version=pd.array([None] * len(rows), "Int64"))
    return Readings(source, layout, frame)
