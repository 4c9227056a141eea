"""Loss-of-load risk: of the customary reserve margin, and the capacity that meets a target."""

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox

from tailwatt.days import clock
from tailwatt.forecast.distribution import Distribution
from tailwatt.forecast.load_scale import LOG_SCALE, LoadScale, at_share, level_of, share_base
from tailwatt.settings.procurement import ReserveSettings

# Beyond the operational model's 99% quantile, real loads are more frequent and reach further than its exponential tail
# says. These are the share of hours there, and a generalised Pareto shape, fitted on six market-years of real errors.
OPERATIONAL_TAIL_SHARE, OPERATIONAL_TAIL_SHAPE = 0.015, 0.25


def reserve_risk(
    load: Distribution,
    exceedance_share: np.ndarray,
    forecast_mw: np.ndarray,
    settings: ReserveSettings,
    scale: LoadScale = LOG_SCALE,
    tail_shape: float = 0.0,
) -> pd.DataFrame:
    """Rows of `reserve_risk`, for a `load` on `scale`.

    Smoothing pulls the top quantile in, so the tail gets the share of loads really seen above it, if larger.
    With a `tail_shape` of zero it is exponential.
    """
    nominal = 1 - load.levels[-1]
    share = np.maximum(exceedance_share, nominal)
    capacity = at_share(forecast_mw, 1 + settings.margin, scale.level_mw)
    survival, top = 1 - load.cdf(scale.from_mw(capacity)), load.values[:, -1]
    # The generalised Pareto distribution, without the half second that scipy.stats takes to import.
    in_tail = share * inv_boxcox(np.minimum(top - scale.from_mw(capacity), 0) * load.right_rate, -tail_shape)
    target = settings.loss_of_load_probability
    far = top - boxcox(np.minimum(target / share, 1), -tail_shape) / load.right_rate
    required = scale.to_mw(np.where(target < share, far, load.quantile(np.array([1 - target]))[:, 0]))
    return pd.DataFrame(
        {
            "forecast_mw": forecast_mw,
            "margin_capacity_mw": capacity,
            "loss_of_load_probability": np.where(survival < nominal, in_tail, np.maximum(survival, share)),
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
