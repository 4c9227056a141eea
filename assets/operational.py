"""The `operational` model: features known at the deadline, monthly fits, daily recalibration and forecasts."""

from datetime import date, timedelta

import pandas as pd

from assets.fits import CONVERGED, delivery_hours, fit_headline, forecast_headline, note_unconverged
from assets.ingest import MARKET_HOURS
from assets.step import Inputs, Need, Scope, Step, trailing
from tailwatt.days import DAY, month_of, months_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.operational.calibration import calibrated_levels
from tailwatt.forecast.operational.features import operational_features
from tailwatt.forecast.operational.forecaster import Forecaster, uncalibrated_pits
from tailwatt.forecast.operational.model import OperationalModel, fit_operational
from tailwatt.frames import from_matrix
from tailwatt.warehouse.tables import forecast as tables


def knowledge(scope: Scope) -> Knowledge:
    return Knowledge.of(scope.market.timezone, scope.settings.markets)


def _features(inputs: Inputs) -> pd.DataFrame:
    history, country = inputs.require(MARKET_HOURS), inputs.settings.markets.holidays
    return operational_features(history, delivery_hours(inputs), knowledge(inputs.scope), country)


FEATURES = Step(
    (tables.FEATURES,),
    "features",
    _features,
    (Need(MARKET_HOURS, trailing(2)),),
    model="operational",
    monthly=True,
    settings=("markets",),
    to_horizon=True,
)


def _training_months(scope: Scope, month: date) -> list[date]:
    return months_between(month_of(month - timedelta(days=scope.settings.operational.training_days)), month - DAY)


def _quantile_models(inputs: Inputs) -> pd.DataFrame:
    model, notes = fit_operational(
        inputs.read(FEATURES), inputs.month, knowledge(inputs.scope), inputs.settings.operational
    )
    inputs.notes += notes
    return note_unconverged(model.to_rows(), inputs)


QUANTILE_MODELS = Step(
    (tables.QUANTILE_MODELS,),
    "models",
    _quantile_models,
    (Need(FEATURES, _training_months),),
    model="operational",
    monthly=True,
    settings=("markets", "operational"),
    headline=fit_headline,
    checks=(CONVERGED,),
)


def _uncalibrated_pits(inputs: Inputs) -> pd.DataFrame:
    model = OperationalModel.from_rows(inputs.require(QUANTILE_MODELS))
    return uncalibrated_pits(model, inputs.require(FEATURES), inputs.timezone)


UNCALIBRATED_PITS = Step(
    (tables.UNCALIBRATED_PITS,),
    "models",
    _uncalibrated_pits,
    (Need(QUANTILE_MODELS), Need(FEATURES)),
    model="operational",
    monthly=True,
)


def _calibration(inputs: Inputs) -> pd.DataFrame:
    pits, hours, frames = inputs.read(UNCALIBRATED_PITS).set_index("interval_start"), delivery_hours(inputs), []
    for target in inputs.require(QUANTILE_MODELS)["target"].unique():
        own = pits.loc[pits["target"] == target, "pit"]
        levels = calibrated_levels(own, hours, target, knowledge(inputs.scope), inputs.settings.calibration)
        frames.append(pd.DataFrame({"interval_start": hours, "target": target, "levels": from_matrix(levels)}))
    return pd.concat(frames)


CALIBRATION = Step(
    (tables.CALIBRATION,),
    "models",
    _calibration,
    (Need(QUANTILE_MODELS), Need(UNCALIBRATED_PITS, trailing(3))),
    model="operational",
    monthly=True,
    settings=("markets", "calibration"),
    to_horizon=True,
)

FORECASTER = (Need(QUANTILE_MODELS), Need(FEATURES), Need(CALIBRATION))


def forecaster(inputs: Inputs) -> Forecaster:
    models, features, calibration = (inputs.require(need.step) for need in FORECASTER)
    return Forecaster.from_rows(models, features, calibration, inputs.timezone)


FORECASTS = Step(
    (tables.FORECASTS,),
    "models",
    lambda inputs: forecaster(inputs).forecasts(inputs.settings.markets.price_cap_usd_per_mwh),
    FORECASTER,
    model="operational",
    monthly=True,
    settings=("markets",),
    headline=forecast_headline,
)

STEPS = (FEATURES, QUANTILE_MODELS, UNCALIBRATED_PITS, CALIBRATION, FORECASTS)
