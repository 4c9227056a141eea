"""What the steps of both forecasting models have in common."""

import pandas as pd

from assets.engine.months import Scope
from assets.engine.steps import Context, Verdict, check
from tailwatt.forecast.distribution import pinball
from tailwatt.frames import to_matrix


def note_unconverged(models: pd.DataFrame, context: Context) -> pd.DataFrame:
    if not models["converged"].all():
        context.notes.append("Some fits did not converge: see `converged` and `duality_gap` in quantile_models.")
    return models


@check("convergence")
def converged(models: pd.DataFrame, scope: Scope) -> Verdict:
    """The solver certified every fit."""
    return models["converged"].all(), f"{models['converged'].sum()} of {len(models)} fits converged"


def fit_headline(models: pd.DataFrame) -> dict[str, float]:
    return {
        "largest duality gap": models["duality_gap"].max(),
        "share inside the no-crossing radius": models["share_inside_radius"].mean(),
    }


def forecast_headline(forecasts: pd.DataFrame) -> dict[str, float]:
    losses = pinball(to_matrix(forecasts["quantiles"]), forecasts["outcome"].to_numpy())
    return pd.Series(losses).groupby(forecasts["target"].to_numpy()).mean().add_suffix(" pinball").to_dict()
