"""The load paper's model: one multi-quantile regression for all hours, with tied tail slopes."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.errors import Unavailable
from tailwatt.forecast.calendar import paper_calendar
from tailwatt.forecast.distribution import LEVELS, Distribution
from tailwatt.forecast.paper.model import log_load, require_clear_of_zero
from tailwatt.forecast.quantile_model import QuantileModel, describe_fit
from tailwatt.forecast.solver import fit_quantiles
from tailwatt.settings.forecast import PooledSettings


def fit_pooled(
    load_mw: pd.Series, timezone: str, country: str, settings: PooledSettings
) -> tuple[QuantileModel, pd.DatetimeIndex, Distribution]:
    """The model, its training hours, and their distributions of log load. `load_mw` is indexed by hour."""
    require_clear_of_zero(load_mw)
    target = log_load(load_mw[load_mw > 0].iloc[: settings.first_hours])
    local = clock(target.index, timezone)
    columns = paper_calendar(local, country) | {f"hour_{hour:02}": local.hour == hour for hour in range(1, 24)}
    design = pd.DataFrame(columns, index=target.index, dtype=float).assign(load_lag=target.shift(freq="24h")).dropna()
    if len(design) < 720:
        raise Unavailable(f"The pooled model needs 720 hours of load with a 24-hour lag, and has {len(design)}.")
    matrix, outcomes = design.to_numpy(), np.asarray(target[design.index])
    fit = fit_quantiles(
        matrix,
        outcomes,
        LEVELS,
        slope_penalty=settings.slope_penalty,
        intercept_penalty=settings.intercept_penalty,
        tie_below=settings.tie_below,
        tie_above=settings.tie_above,
    )
    model = describe_fit(fit, list(design.columns), matrix, outcomes)
    return model, design.index, model.distribution(matrix)
