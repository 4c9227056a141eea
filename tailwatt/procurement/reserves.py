"""Loss-of-load risk: of the customary reserve margin, and the capacity that meets a target."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.load_scale import LOG_SCALE, LoadScale, at_share, level_of, share_base
from tailwatt.settings.procurement import ReserveSettings


def reserve_risk(
    load: Distribution,
    exceedance_share: np.ndarray,
    forecast_mw: np.ndarray,
    settings: ReserveSettings,
    scale: LoadScale = LOG_SCALE,
) -> pd.DataFrame:
    """Rows of `reserve_risk`, for a `load` on `scale`.

    Smoothing pulls the top quantile in, so the tail gets the share of loads really seen above it, if larger.
    """
    nominal = 1 - load.levels[-1]
    share = np.maximum(exceedance_share, nominal)
    capacity = at_share(forecast_mw, 1 + settings.margin, scale.level_mw)
    survival = 1 - load.cdf(scale.from_mw(capacity))
    target = settings.loss_of_load_probability
    level = 1 - np.where(target < share, target * nominal / share, target)
    required = scale.to_mw(load.quantile(level[:, None])[:, 0])
    return pd.DataFrame(
        {
            "forecast_mw": forecast_mw,
            "margin_capacity_mw": capacity,
            "loss_of_load_probability": np.where(
                survival < nominal, survival * share / nominal, np.maximum(survival, share)
            ),
            "required_capacity_mw": required,
            "required_reserve_mw": required - forecast_mw,
        }
    )


def reserve_summary(risk: pd.DataFrame, timezone: str, settings: ReserveSettings) -> pd.DataFrame:
    """Rows of `reserve_summary`, from the rows of `reserve_risk` that have a realised load."""
    expected = {
        "margin": risk["loss_of_load_probability"].sum(),
        "required": settings.loss_of_load_probability * len(risk),
    }
    forecast, rows = risk["forecast_mw"].to_numpy(), []
    base = share_base(forecast, level_of(forecast))
    for rule, expected_exceedances in expected.items():
        capacity = risk[f"{rule}_capacity_mw"]
        exceeded = risk["interval_start"][risk["load_mw"] > capacity]
        rows.append(
            {
                "rule": rule,
                "hours": len(risk),
                "mean_reserve_percent": 100 * ((capacity - forecast) / base).mean(),
                "expected_exceedances": expected_exceedances,
                "exceedances": len(exceeded),
                "exceedance_days": clock(exceeded, timezone).normalize().nunique(),
            }
        )
    return pd.DataFrame(rows)
