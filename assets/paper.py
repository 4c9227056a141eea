"""The `paper` model and the `ols` baseline: features, fits, forecasts, and the studies built on request."""

from datetime import date, timedelta

import pandas as pd

from assets.fits import CONVERGED, delivery_hours, fit_headline, forecast_headline, note_unconverged
from assets.ingest import MARKET_HOURS
from assets.step import Inputs, Need, Scope, Step, all_months, trailing
from tailwatt.days import DAY, month_of, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.paper.model import model as paper
from tailwatt.forecast.paper.pooled import fit_pooled
from tailwatt.forecast.paper.sweep import sweep_penalties
from tailwatt.forecast.quantile_model import models_from_rows, models_to_rows
from tailwatt.forecast.targets import LOAD, RT_PRICE
from tailwatt.frames import unpack
from tailwatt.procurement.contracts import known_spot_costs
from tailwatt.sources.readings import LOAD_FORECAST
from tailwatt.warehouse.tables import forecast as tables


def _features(inputs: Inputs) -> pd.DataFrame:
    history, country = inputs.require(MARKET_HOURS), inputs.settings.markets.holidays
    return paper.paper_features(history, delivery_hours(inputs), inputs.timezone, country)


FEATURES = Step(
    (tables.FEATURES,),
    "features",
    _features,
    (Need(MARKET_HOURS, trailing(2)),),
    model="paper",
    monthly=True,
    settings=("markets",),
    to_horizon=True,
)


def _training_days(scope: Scope) -> tuple[date, date]:
    start = scope.market.window[0]
    return start - timedelta(days=scope.settings.paper.training_days), start - DAY


def _training_months(scope: Scope, month: date) -> list[date]:
    first, last = _training_days(scope)
    return months_between(month_of(first), last)


_TRAINING = (Need(FEATURES, _training_months),)


def _training_data(inputs: Inputs) -> paper.PaperData:
    rows = on_days(inputs.read(FEATURES), *_training_days(inputs.scope), inputs.timezone)
    return paper.PaperData.of(rows, inputs.timezone)


def window_data(inputs: Inputs) -> paper.PaperData:
    return paper.PaperData.of(inputs.in_window(inputs.require(FEATURES)), inputs.timezone)


def _quantile_models(inputs: Inputs) -> pd.DataFrame:
    history = _training_data(inputs)
    models = {LOAD: paper.fit_paper(history, LOAD, inputs.settings.paper)}
    try:
        models[RT_PRICE] = paper.fit_paper(history, RT_PRICE, inputs.settings.paper)
    except Unavailable as reason:
        inputs.notes.append(str(reason))
    return note_unconverged(models_to_rows(models), inputs).reindex(columns=tables.QUANTILE_MODELS.names)


QUANTILE_MODELS = Step(
    (tables.QUANTILE_MODELS,),
    "models",
    _quantile_models,
    _TRAINING,
    model="paper",
    settings=("paper",),
    windowed=True,
    headline=fit_headline,
    checks=(CONVERGED,),
)


def _forecasts(inputs: Inputs) -> pd.DataFrame:
    return paper.paper_forecasts(models_from_rows(inputs.require(QUANTILE_MODELS)), window_data(inputs))


FORECASTS = Step(
    (tables.FORECASTS,),
    "models",
    _forecasts,
    (Need(QUANTILE_MODELS), Need(FEATURES)),
    model="paper",
    monthly=True,
    windowed=True,
    headline=forecast_headline,
)


def _ols_models(inputs: Inputs) -> pd.DataFrame:
    return paper.fit_ols(_training_data(inputs))


OLS_MODELS = Step((tables.OLS_MODELS,), "models", _ols_models, _TRAINING, settings=("paper",), windowed=True)


def _ols_forecasts(inputs: Inputs) -> pd.DataFrame:
    return paper.ols_forecasts(inputs.require(OLS_MODELS), window_data(inputs))


OLS_FORECASTS = Step(
    (tables.OLS_FORECASTS,),
    "models",
    _ols_forecasts,
    (Need(OLS_MODELS), Need(FEATURES)),
    monthly=True,
    windowed=True,
)


def _pooled_load_model(inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    hours, settings = inputs.require(MARKET_HOURS).set_index("interval_start"), inputs.settings
    load = hours["load_mw"]
    if load.isna().all():
        load = unpack(hours["forecast_inputs"]).reindex(columns=[LOAD_FORECAST])[LOAD_FORECAST]
        inputs.notes.append(f"The market has no load, so the pooled model is fitted to {LOAD_FORECAST}.")
    model, index, forecast = fit_pooled(load, inputs.timezone, settings.markets.holidays, settings.pooled)
    spot = hours["rt_usd_per_mwh" if hours["rt_usd_per_mwh"].count() else "da_usd_per_mwh"][index].to_numpy()
    priced = pd.notna(spot)
    costs = known_spot_costs(forecast[priced], spot[priced], settings.pooled.advance_usd_per_mwh)
    return pd.DataFrame([model.to_row() | {"series": load.name}]), costs.assign(interval_start=index[priced])


POOLED_LOAD_MODEL = Step(
    (tables.POOLED_LOAD_MODEL, tables.POOLED_LOAD_COSTS),
    "models",
    _pooled_load_model,
    (Need(MARKET_HOURS, all_months),),
    settings=("pooled", "markets"),
    on_request=True,
    headline=fit_headline,
    checks=(CONVERGED,),
)


def _smoothing_sweep(inputs: Inputs) -> pd.DataFrame:
    return sweep_penalties(_training_data(inputs), inputs.settings.sweep)


SMOOTHING_SWEEP = Step(
    (tables.SMOOTHING_SWEEP,),
    "models",
    _smoothing_sweep,
    _TRAINING,
    settings=("paper", "sweep"),
    windowed=True,
    on_request=True,
)

STEPS = (FEATURES, QUANTILE_MODELS, OLS_MODELS, FORECASTS, OLS_FORECASTS, POOLED_LOAD_MODEL, SMOOTHING_SWEEP)
