"""The `operational` model: monthly fits, daily recalibration and forecasts."""

from datetime import date, timedelta
from functools import partial

import pandas as pd

from assets.engine.months import Scope, trailing
from assets.engine.steps import Context, In, step
from assets.models.fits import converged, fit_headline, forecast_headline, note_unconverged
from tailwatt.days import DAY, month_of, months_between
from tailwatt.forecast.operational.calibration import calibrated_levels
from tailwatt.forecast.operational.features import features_of
from tailwatt.forecast.operational.forecaster import Forecaster, fitted_pits
from tailwatt.forecast.operational.model import OperationalModel, fit_operational
from tailwatt.forecast.operational.reasons import reasons
from tailwatt.forecast.targets import DA_PRICE, RT_PRICE
from tailwatt.frames import from_matrix, to_matrix
from tailwatt.screening.marks import unit_since
from tailwatt.warehouse.tables import forecast as tables

monthly_step = partial(step, group="models", model="operational", monthly=True)


def _training_months(scope: Scope, month: date) -> list[date]:
    return months_between(month_of(month - timedelta(days=scope.settings.operational.training_days)), month - DAY)


@monthly_step(
    tables.QUANTILE_MODELS,
    ins={"features": In(_training_months, may_be_empty=True)},
    settings=("markets", "operational", "screening"),
    headline=fit_headline,
    checks=(converged,),
    revision=5,
)
def quantile_models(features: pd.DataFrame, followed_quantile_models: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Each month's fit, on what was known at its first day's deadline. A book shares the day-ahead price's."""
    shared = followed_quantile_models[followed_quantile_models["target"] == DA_PRICE]
    followed = OperationalModel.from_rows(shared) if len(shared) else None
    knowledge, settings = context.scope.knowledge, context.settings.operational
    known = features[knowledge.is_known("load_mw", features["interval_start"], context.month)]
    load = known.set_index("interval_start")["load_mw"].dropna()
    if since := unit_since(load, knowledge, context.settings.screening):
        features = features.assign(load_mw=features["load_mw"].where(features["interval_start"] >= since))
        context.notes.append(f"The load before {since:%Y-%m-%d} seems to be in another unit, and was not fitted on.")
    model, notes = fit_operational(features, context.month, knowledge, settings, followed)
    context.notes += notes
    return note_unconverged(model.to_rows(), context)


@monthly_step(tables.UNCALIBRATED_PITS)
def uncalibrated_pits(quantile_models: pd.DataFrame, features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Where each outcome fell in its fitted distribution, which is what recalibration learns from."""
    return fitted_pits(OperationalModel.from_rows(quantile_models), features, context.timezone)


@monthly_step(
    tables.CALIBRATION,
    ins={"uncalibrated_pits": In(trailing(3), may_be_empty=True)},
    settings=("markets", "calibration"),
    to_horizon=True,
)
def calibration(quantile_models: pd.DataFrame, uncalibrated_pits: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Each day's correction of the quantiles, from the outcomes known at its deadline."""
    pits, hours, frames = uncalibrated_pits.set_index("interval_start"), context.delivery_hours(), []
    for target in quantile_models["target"].unique():
        own = pits.loc[pits["target"] == target, "pit"]
        levels = calibrated_levels(own, hours, target, context.scope.knowledge, context.settings.calibration)
        frames.append(pd.DataFrame({"interval_start": hours, "target": target, "levels": from_matrix(levels)}))
    return pd.concat(frames)


@monthly_step(tables.FORECASTS, settings=("markets",), headline=forecast_headline, revision=2)
def forecasts(
    quantile_models: pd.DataFrame, features: pd.DataFrame, calibration: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Recalibrated quantiles of load and both prices."""
    forecaster = Forecaster.from_rows(quantile_models, features, calibration, context.timezone)
    return forecaster.forecasts(context.settings.markets.price_cap_usd_per_mwh)


@monthly_step(tables.FORECAST_REASONS, by_day=True, settings=("markets",))
def forecast_reasons(
    quantile_models: pd.DataFrame, features: pd.DataFrame, forecasts: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Why each hour's load and day-ahead price are forecast high or low."""
    model, columns = OperationalModel.from_rows(quantile_models), features_of(features, context.timezone)
    frames = []
    for target, rows in forecasts[forecasts["target"] != RT_PRICE].groupby("target"):
        hours = pd.DatetimeIndex(rows["interval_start"])
        own = columns.where(pd.DatetimeIndex(features["interval_start"]).get_indexer(hours))
        parts = reasons(model, str(target), own, to_matrix(rows["quantiles"])[:, 49])
        frames.append(parts.assign(target=target, interval_start=hours))
    return pd.concat(frames) if frames else pd.DataFrame(columns=tables.FORECAST_REASONS.names)
