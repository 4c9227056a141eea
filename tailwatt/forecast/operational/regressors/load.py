"""The regressors of load."""

from functools import partial

import numpy as np

from tailwatt.forecast.operational.given import GIVEN
from tailwatt.forecast.operational.quantities import Features
from tailwatt.forecast.operational.regressors.common import (
    Design,
    calendar,
    day_off,
    degrees,
    input_columns,
    season,
    standardised,
)
from tailwatt.forecast.operational.regressors.load_inputs import Views, given_forecast, other_inputs
from tailwatt.forecast.operational.scales import Scales
from tailwatt.forecast.operational.weather_response import weather_effect

_TEMPERATURES = ("1", "now", "now_1", "mean", "max")


def load_design(f: Features, scales: Scales) -> Design:
    load, da = partial(f.load, scale=scales.load), f.da
    anchor = load("week")
    centre = {
        **calendar(f),
        **{f"load_{name}": load(name) - anchor for name in ("1", "2", "week_ago", "month")},
        **{f"load_{name}": load(name) - load("mean") for name in ("max", "min", "evening")},
        "load_level": anchor,
        "load_now": load("now") - load("now_week"),
        "load_now_change": load("now") - load("now_1"),
        "load_ramp": load("now") - load("now_less_3h"),
        "load_early": load("now_less_3h") - load("mean_week"),
        "load_mean": load("mean") - load("mean_week"),
        "load_mean_change": load("mean") - load("mean_1"),
        # The day-ahead market has seen a weather forecast that we have not.
        "da_1": da("1") - da("week"),
        "da_change": da("1") - da("2"),
        **{f"da_{name}_change": da(name) - da(f"{name}_1") for name in ("mean", "now", "max")},
        "da_mean": da("mean") - da("mean_week"),
        "da_peak": da("max") - da("mean"),
        "da_evening": da("evening") - da("min"),
        **degrees(f, _TEMPERATURES),
    }
    spread = {
        **season(f),
        "day_off": day_off(f),
        "near_holiday": np.maximum.reduce([f["holiday"], f["holiday_1"], f["holiday_next"], centre["year_end"]]),
        "load_volatility": np.log(f["load_change"] / scales.load.unit_mw(f["load_week"]) + 0.005),
        "load_mean": centre["load_mean"],
        "load_unusual": np.abs(centre["load_now"]),
        "da_peak": centre["da_peak"],
        "da_unusual": np.abs(centre["da_mean_change"]),
    }
    if not scales.inputs:
        return Design(anchor, centre, spread)
    if scales.weather_response is not None:
        # These stand in for a weather forecast. Beside a real one they only add noise.
        proxies = {"load_level", *season(f), *degrees(f, _TEMPERATURES)}
        centre = {name: column for name, column in centre.items() if name not in proxies}
    views = Views.of(f, scales)
    inputs, input_spread = input_columns(standardised(f, other_inputs(scales)))
    anchor = anchor + views.lasting + views.weather + views.forecasts
    if (given := given_forecast(f, scales)) is not None:
        inputs[GIVEN] = given - anchor
    centre |= views.centre | inputs
    # With weather, the anchor already holds most of what the other regressors say, but nothing of the calendar.
    leading = frozenset(centre if scales.weather_response is None else calendar(f))
    return Design(anchor, centre, spread | views.spread | input_spread, leading)


def has_weather(f: Features, scales: Scales) -> np.ndarray:
    """The hours that have the weather which their model needs. A load forecast stands in for missing weather."""
    if scales.records or scales.weather_response is None:
        return np.ones(len(f["hour"]), dtype=bool)
    return np.isfinite(weather_effect(f, scales.weather_response, "delivery"))
