"""The regressors of the real-time price, given the day-ahead price and the load."""

from functools import partial

import numpy as np

from tailwatt.forecast.load_scale import LoadScale
from tailwatt.forecast.operational.quantities import Features
from tailwatt.forecast.operational.regressors.common import (
    Design,
    day_off,
    season,
    volatility,
)
from tailwatt.forecast.operational.scales import PRICE_SCALE_USD_PER_MWH, price_scale


def rt_price_design(
    f: Features, scale: LoadScale, da_price: np.ndarray, load_surprise: np.ndarray, load_centre: np.ndarray
) -> Design:
    """Given the hour's cleared day-ahead price, and its load as an excess over the expected load, on `scale`."""
    load, da, anchor = partial(f.load, scale=scale), f.da, price_scale(da_price)
    unit = np.hypot(f["da_mean_week"], PRICE_SCALE_USD_PER_MWH)
    given_load = load_centre + load_surprise
    centre = {
        **season(f),
        "day_off": day_off(f),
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
        **season(f),
        **{name: centre[name] for name in ("day_off", "da_level", "da_above_month", "da_above_mean", "da_low")},
        **{f"load_{name}": centre[f"load_{name}"] for name in ("surprise", "surprise_up", "high")},
        **{f"load_above_{name}": centre[f"load_above_{name}"] for name in ("mean_week", "month")},
        "da_unusual": np.abs(centre["da_above_week"]),
        "spread_volatility": volatility(f["spread_change"], f["da_week"]),
        "spread_range": volatility(f["spread_max"] - f["spread_min"], f["da_mean"]),
    }
    return Design(anchor, centre, spread)
