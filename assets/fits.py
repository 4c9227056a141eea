"""What the steps of both forecasting models have in common."""

import pandas as pd

from assets.step import Check, Inputs, Scope
from tailwatt.days import hours_between, month_end
from tailwatt.errors import Unavailable
from tailwatt.forecast.distribution import pinball
from tailwatt.frames import to_matrix


def delivery_hours(inputs: Inputs) -> pd.DatetimeIndex:
    hours = hours_between(inputs.month, min(month_end(inputs.month), inputs.scope.horizon), inputs.timezone)
    if hours.empty:
        raise Unavailable("")
    return hours


def note_unconverged(models: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    if not models["converged"].all():
        inputs.notes.append("Some fits did not converge: see `converged` and `duality_gap` in quantile_models.")
    return models


def _converged(models: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    return models["converged"].all(), f"{models['converged'].sum()} of {len(models)} fits converged"


CONVERGED = Check("convergence", "The solver certified every fit.", _converged)


def fit_headline(models: pd.DataFrame) -> dict[str, float]:
    return {
        "largest duality gap": models["duality_gap"].max(),
        "share inside the no-crossing radius": models["share_inside_radius"].mean(),
    }


def forecast_headline(forecasts: pd.DataFrame) -> dict[str, float]:
    losses = pinball(to_matrix(forecasts["quantiles"]), forecasts["outcome"].to_numpy())
    return pd.Series(losses).groupby(forecasts["target"].to_numpy()).mean().add_suffix(" pinball").to_dict()
