"""The `paper` model and the `ols` baseline: fits, forecasts, and the studies built on request."""

from datetime import date, timedelta

import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, step
from assets.models.fits import converged, fit_headline, forecast_headline, note_unconverged
from tailwatt.days import DAY, month_of, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.forecast.paper import model as paper
from tailwatt.forecast.paper.pooled import fit_pooled
from tailwatt.forecast.paper.sweep import sweep_penalties
from tailwatt.forecast.quantile_model import models_from_rows, models_to_rows
from tailwatt.forecast.targets import LOAD, RT_PRICE
from tailwatt.frames import unpack
from tailwatt.procurement.contracts import known_spot_costs
from tailwatt.sources.hourly import sound
from tailwatt.sources.readings import LOAD_FORECAST
from tailwatt.warehouse.tables import forecast as tables


def _training_days(scope: Scope) -> tuple[date, date]:
    start = scope.market.window[0]
    return start - timedelta(days=scope.settings.paper.training_days), start - DAY


def _training_months(scope: Scope, month: date) -> list[date]:
    first, last = _training_days(scope)
    return months_between(month_of(first), last)


_TRAINING = {"paper_features": In(_training_months, may_be_empty=True)}


def _training_data(features: pd.DataFrame, context: Context) -> paper.PaperData:
    return paper.PaperData.of(on_days(features, *_training_days(context.scope), context.timezone), context.timezone)


def window_data(features: pd.DataFrame, context: Context) -> paper.PaperData:
    return paper.PaperData.of(context.in_window(features), context.timezone)


@step(
    tables.QUANTILE_MODELS,
    group="models",
    model="paper",
    ins=_TRAINING,
    settings=("paper",),
    windowed=True,
    headline=fit_headline,
    checks=(converged,),
)
def quantile_models(paper_features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The papers' quantile regressions, fitted once on the days before the evaluation window."""
    history = _training_data(paper_features, context)
    models = {LOAD: paper.fit_paper(history, LOAD, context.settings.paper)}
    try:
        models[RT_PRICE] = paper.fit_paper(history, RT_PRICE, context.settings.paper)
    except Unavailable as reason:
        context.notes.append(str(reason))
    return note_unconverged(models_to_rows(models), context).reindex(columns=tables.QUANTILE_MODELS.names)


@step(tables.OLS_MODELS, group="models", ins=_TRAINING, settings=("paper",), windowed=True)
def ols_models(paper_features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The papers' baseline: least squares on the same days and regressors."""
    return paper.fit_ols(_training_data(paper_features, context))


@step(tables.FORECASTS, group="models", model="paper", monthly=True, windowed=True, headline=forecast_headline)
def forecasts(quantile_models: pd.DataFrame, features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Quantiles of load and of the real-time price over the evaluation window."""
    return paper.paper_forecasts(models_from_rows(quantile_models), window_data(features, context))


@step(tables.OLS_FORECASTS, group="models", monthly=True, windowed=True)
def ols_forecasts(ols_models: pd.DataFrame, paper_features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The baseline's load forecast over the evaluation window."""
    return paper.ols_forecasts(ols_models, window_data(paper_features, context))


@step(
    tables.POOLED_LOAD_MODEL,
    tables.POOLED_LOAD_COSTS,
    group="models",
    ins={"market_hours": In(all_months)},
    settings=("pooled", "markets"),
    on_request=True,
    headline=fit_headline,
    checks=(converged,),
)
def pooled_load_model(market_hours: pd.DataFrame, context: Context) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One model of load for all hours together, and what buying by it costs if spot prices are known."""
    hours, settings = sound(market_hours).set_index("interval_start"), context.settings
    load = hours["load_mw"]
    if load.isna().all():
        load = unpack(hours["forecast_inputs"]).reindex(columns=[LOAD_FORECAST])[LOAD_FORECAST]
        context.notes.append(f"The market has no load, so the pooled model is fitted to {LOAD_FORECAST}.")
    model, index, forecast = fit_pooled(load, context.timezone, settings.markets.holidays, settings.pooled)
    spot = hours["rt_usd_per_mwh" if hours["rt_usd_per_mwh"].count() else "da_usd_per_mwh"][index].to_numpy()
    priced = pd.notna(spot)
    costs = known_spot_costs(forecast[priced], spot[priced], settings.pooled.advance_usd_per_mwh)
    return pd.DataFrame([model.to_row() | {"series": load.name}]), costs.assign(interval_start=index[priced])


@step(
    tables.SMOOTHING_SWEEP, group="models", ins=_TRAINING, settings=("paper", "sweep"), windowed=True, on_request=True
)
def smoothing_sweep(paper_features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """How the smoothing penalties change the fit of load."""
    return sweep_penalties(_training_data(paper_features, context), context.settings.sweep)
