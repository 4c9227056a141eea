"""The regressors of load."""

from functools import partial

import numpy as np

from tailwatt.forecast.load_scale import LoadScale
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
from tailwatt.forecast.operational.scales import Scales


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
        **degrees(f, ("1", "now", "now_1", "mean", "max")),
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
    inputs, input_spread = input_columns(standardised(f, scales.inputs))
    for name, (mean, deviation) in scales.inputs.items():
        if "load" in name:
            # What the forecast says of tomorrow, corrected by how far it has lately been from this market's load.
            # It is a log ratio, unless the column comes within two standard deviations of zero.
            scale, column = LoadScale(abs(mean), 2 * deviation, np.inf), f.announced(name)
            inputs[f"{name}:ratio"] = scale.from_mw(column.value) - scale.from_mw(column.week)
    return Design(anchor, centre | inputs, spread | input_spread)
