"""The regressors of the day-ahead price."""

from functools import partial

import numpy as np

from tailwatt.forecast.operational.quantities import SHORT_WINDOW, Features
from tailwatt.forecast.operational.regressors.common import (
    BENDS,
    Design,
    Rival,
    calendar,
    day_off,
    degrees,
    input_columns,
    level_and_changes,
    season,
    standardised,
    volatility,
)
from tailwatt.forecast.operational.regressors.whole_day import whole_day_model
from tailwatt.forecast.operational.scales import Scales, price_scale


def da_price_design(f: Features, scales: Scales) -> Design:
    load, da, rt, anchor = partial(f.load, scale=scales.load), f.da, f.rt, f.da("1")
    centre = {
        **calendar(f),
        **{f"da_{name}": da(name) - anchor for name in ("2", "week_ago", "week", "month")},
        **{
            f"da_{name}": da(name) - da("mean")
            for name in ("1", "now", "now_less_3h", "evening", "min", "max", "mean_1", "mean_week")
        },
        **{f"da_{name}_change": da(name) - da(f"{name}_1") for name in ("now", "max")},
        "da_level": da("mean"),
        "rt_1": rt("1") - da("2"),
        "rt_now": rt("now") - rt("now_week"),
        **{f"rt_{name}": rt(name) - da(name) for name in ("mean", "mean_week", "min")},
        "load_now": load("now") - load("now_week"),
        "load_now_change": load("now") - load("now_1"),
        "load_mean": load("mean") - load("mean_week"),
        **degrees(f, ("now", "now_1")),
    }
    spread = {
        **season(f),
        "day_off": day_off(f),
        "da_volatility": volatility(f["da_change"], f["da_week"]),
        "da_above_month": anchor - da("month"),
        "da_unusual": np.abs(da("mean") - da("mean_1")),
        "da_peak": centre["da_max"],
        "da_level": centre["da_level"],
        "da_above_day": centre["da_1"],
    }
    centre["da_peak_growth"] = centre["da_max_change"] * centre["da_1"]
    centre["da_stretch"] = (da("mean") - da("month")) * centre["da_1"]
    for name in ("da_2", "da_week", "da_mean_1", "da_now", "da_evening"):
        centre[f"{name}_winter"] = centre[name] * centre["winter"]
    columns = standardised(f, scales.inputs)
    inputs, input_spread = input_columns(columns)
    leading: set[str] = set()
    for name, scores in columns.items():
        change = scores.value - scores.day_before
        # A price that has run up falls faster when the load eases.
        inputs[f"{name}:relief"] = np.minimum(change, 0) * np.maximum(spread["da_above_month"], 0)
        inputs[f"{name}:winter"] = change * centre["winter"]
        inputs[f"{name}:price"] = f.fetched_price(name) - anchor
        # Near peak load, yesterday's price counts for more or less than it does on other days.
        for label, peak in (("max", scores.peak), ("max_1", scores.peak_before)):
            for lag in ("da_1", "da_2", "da_week", "da_month"):
                inputs[f"{name}:{label}:{lag}"] = BENDS["high"](peak) * centre[lag]
        input_spread |= {name: scores.value, f"{name}:1": change}
        leading |= {*level_and_changes(name, scores), f"{name}:price"}
    first = centre | inputs
    further, whole_day = whole_day_model(f, scales.inputs, first)
    further[SHORT_WINDOW] = price_scale(f[SHORT_WINDOW]) - anchor
    rivals = (whole_day, Rival({}, presumed={SHORT_WINDOW: 1.0}))
    only = frozenset(further.keys() - first.keys())
    return Design(anchor, first | further, spread | input_spread, frozenset(leading), rivals, only)
