"""The operational model's regressors, made from features.

Each target is measured from an anchor, its own recent level, so that shrinking a slope to zero is a safe guess.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.quantities import Announced, Columns, Features
from tailwatt.forecast.operational.scales import PRICE_SCALE_USD_PER_MWH, InputScales, Scales, price_scale

# How a `forecast` column's effect may bend, as a function of its distance from the mean in standard deviations.
_BENDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "low": lambda score: np.maximum(-(score + 1), 0),
    "high": lambda score: np.maximum(score - 1, 0),
    "square": lambda score: np.maximum(score, 0) ** 2,
}


@dataclass(frozen=True)
class Design:
    anchor: np.ndarray
    centre: Columns
    """What moves the distribution."""
    spread: Columns
    """What widens it."""
    leading: frozenset[str] = frozenset()
    """The regressors in `centre` that are known to matter, and so are shrunk least."""


def _season(f: Features) -> Columns:
    angle = 2 * np.pi * (f["day_of_year"] - 20) / 365.25
    return {"winter": np.cos(angle), "spring": np.sin(angle), "extreme": np.cos(2 * angle), "late": np.sin(2 * angle)}


def _day_off(f: Features) -> np.ndarray:
    return (f["weekday"] >= 5) | (f["holiday"] > 0)


def _calendar(f: Features) -> Columns:
    weekday = f["weekday"]
    return {
        **{f"weekday_{day}": weekday == day for day in range(7)},
        **{name: f[name] for name in ("minor_holiday", "holiday_next", "holiday_1", "holiday_2", "holiday_week_ago")},
        "weekday_holiday": f["holiday"] * (weekday < 5),
        "weekend_holiday": f["holiday"] * (weekday >= 5),
        "day_off": _day_off(f),
        "day_off_1": np.isin(weekday, (6, 0)) | (f["holiday_1"] > 0),
        "day_off_2": np.isin(weekday, (0, 1)) | (f["holiday_2"] > 0),
        "year_end": (f["day_of_year"] >= 358) | (f["day_of_year"] <= 1),
        **_season(f),
    }


def _degrees(f: Features, names: tuple[str, ...]) -> Columns:
    cooling = {f"cooling_{name}": np.maximum(f[f"temperature_{name}"] - 16, 0) for name in names}
    return cooling | {f"heating_{name}": np.maximum(14 - f[f"temperature_{name}"], 0) for name in names}


def _standardised(f: Features, scales: InputScales) -> dict[str, Announced]:
    return {
        name: Announced(*((values - mean) / deviation for values in f.announced(name)))
        for name, (mean, deviation) in scales.items()
    }


def _level_and_changes(name: str, scores: Announced) -> Columns:
    return {
        f"{name}:1": scores.value - scores.day_before,
        f"{name}:week": scores.value - scores.week,
        f"{name}:mean": scores.value - scores.mean,
        name: scores.value,
        f"{name}:2": scores.day_before - scores.two_days_before,
        f"{name}:max": scores.peak - scores.peak_before,
    }


def _inputs(columns: Mapping[str, Announced]) -> tuple[Columns, Columns]:
    """Each `forecast` column's level and recent changes, bent upwards where supply gets tight."""
    centre: Columns = {}
    spread: Columns = {}
    for name, scores in columns.items():
        centre |= _level_and_changes(name, scores)
        for label, bend in _BENDS.items():
            centre[f"{name}:{label}"] = bend(scores.value) - bend(scores.day_before)
            centre[f"{name}:{label}_max"] = bend(scores.peak) - bend(scores.peak_before)
        spread[f"{name}:change"] = np.abs(scores.value - scores.day_before)
        spread[f"{name}:high"] = _BENDS["high"](scores.peak)
    return centre, spread


def load_design(f: Features, scales: Scales) -> Design:
    load, da = partial(f.load, scale=scales.load), f.da
    anchor = load("week")
    centre = {
        **_calendar(f),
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
        **_degrees(f, ("1", "now", "now_1", "mean", "max")),
    }
    spread = {
        **_season(f),
        "day_off": _day_off(f),
        "near_holiday": np.maximum.reduce([f["holiday"], f["holiday_1"], f["holiday_next"], centre["year_end"]]),
        "load_volatility": np.log(f["load_change"] / scales.load.unit_mw(f["load_week"]) + 0.005),
        "load_mean": centre["load_mean"],
        "load_unusual": np.abs(centre["load_now"]),
        "da_peak": centre["da_peak"],
        "da_unusual": np.abs(centre["da_mean_change"]),
    }
    inputs, input_spread = _inputs(_standardised(f, scales.inputs))
    for name, (mean, deviation) in scales.inputs.items():
        if "load" in name:
            # What the forecast says of tomorrow, corrected by how far it has lately been from this market's load.
            # It is a log ratio, unless the column comes within two standard deviations of zero.
            scale, column = LoadScale(abs(mean), 2 * deviation, np.inf), f.announced(name)
            inputs[f"{name}:ratio"] = scale.from_mw(column.value) - scale.from_mw(column.week)
    return Design(anchor, centre | inputs, spread | input_spread)


def da_price_design(f: Features, scales: Scales) -> Design:
    load, da, rt, anchor = partial(f.load, scale=scales.load), f.da, f.rt, f.da("1")
    centre = {
        **_calendar(f),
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
        **_degrees(f, ("now", "now_1")),
    }
    spread = {
        **_season(f),
        "day_off": _day_off(f),
        "da_volatility": _volatility(f["da_change"], f["da_week"]),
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
    columns = _standardised(f, scales.inputs)
    inputs, input_spread = _inputs(columns)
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
                inputs[f"{name}:{label}:{lag}"] = _BENDS["high"](peak) * centre[lag]
        input_spread |= {name: scores.value, f"{name}:1": change}
        leading |= {*_level_and_changes(name, scores), f"{name}:price"}
    return Design(anchor, centre | inputs, spread | input_spread, frozenset(leading))


def _volatility(change: np.ndarray, level: np.ndarray) -> np.ndarray:
    return np.log(change / np.hypot(level, PRICE_SCALE_USD_PER_MWH) + 0.02)


def rt_price_design(
    f: Features, scale: LoadScale, da_price: np.ndarray, load_surprise: np.ndarray, load_centre: np.ndarray
) -> Design:
    """Given the hour's cleared day-ahead price, and its load as an excess over the expected load, on `scale`."""
    load, da, anchor = partial(f.load, scale=scale), f.da, price_scale(da_price)
    unit = np.hypot(f["da_mean_week"], PRICE_SCALE_USD_PER_MWH)
    given_load = load_centre + load_surprise
    centre = {
        **_season(f),
        "day_off": _day_off(f),
        "da_level": anchor,
        **{f"da_above_{name}": anchor - da(name) for name in ("1", "week", "month", "mean")},
        "da_high": np.maximum(anchor - da("month") - 0.3, 0),
        "load_surprise": load_surprise,
        "load_surprise_up": np.maximum(load_surprise, 0),
        **{f"load_above_{name}": given_load - load(name) for name in ("1", "month", "mean_week")},
        **{
            f"spread_{name}": np.arcsinh(4 * f[f"spread_{name}"] / unit)
            for name in ("1", "week", "month", "now", "mean", "mean_week", "min")
        },
        "rt_now": f.rt("now") - anchor,
        "rt_week": f.rt("week") - anchor,
        "rt_min": f.rt("min") - da("min"),
        **{f"rt_{name}": f.rt(name) - anchor for name in ("1", "month")},
        **{f"rt_{name}": f.rt(name) - da(f"{name}_1") for name in ("mean", "max")},
        "rt_early": f.rt("now_less_3h") - da("week"),
        **{f"da_{name}_change": da(name) - da(f"{name}_1") for name in ("mean", "now")},
        "da_mean": da("mean") - da("mean_week"),
        "da_low": np.minimum(anchor - da("month") + 0.2, 0),
        "load_level": given_load,
        "load_high": np.maximum(given_load - load("mean_week"), 0) ** 2,
        "load_record": np.maximum(given_load - load("max"), 0),
        "load_trough": np.minimum(given_load - load("min"), 0),
    }
    for cycles in (1, 2, 3):
        angle = 2 * np.pi * cycles * f["hour"] / 24
        centre |= {f"hour_sin_{cycles}": np.sin(angle), f"hour_cos_{cycles}": np.cos(angle)}
    # What the morning's prices showed fades through the delivery day.
    centre |= {
        f"{name}_early": centre[name] * np.exp(-f["hour"] / 8) for name in ("spread_now", "spread_mean", "rt_now")
    }
    # A spike in the last day says no more of tomorrow than a lesser rise does.
    spiky = ("rt_now", "rt_now_early", "rt_early", "rt_1", "rt_min", "rt_mean", "rt_max")
    centre |= {name: np.arcsinh(5 * centre[name]) for name in spiky}
    spread = {
        **_season(f),
        **{name: centre[name] for name in ("day_off", "da_level", "da_above_month", "da_above_mean", "da_low")},
        **{f"load_{name}": centre[f"load_{name}"] for name in ("surprise", "surprise_up", "high")},
        **{f"load_above_{name}": centre[f"load_above_{name}"] for name in ("mean_week", "month")},
        "da_unusual": np.abs(centre["da_above_week"]),
        "spread_volatility": _volatility(f["spread_change"], f["da_week"]),
        "spread_range": _volatility(f["spread_max"] - f["spread_min"], f["da_mean"]),
    }
    return Design(anchor, centre, spread)
