"""The papers' decisions: contract prices and reserves, and the backtests of their orders."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from assets.engine.steps import Context, step
from assets.models.paper import window_data
from tailwatt.forecast.paper.model import BASE_MW, load_distribution
from tailwatt.forecast.quantile_model import by_hour, models_from_rows
from tailwatt.forecast.targets import LOAD
from tailwatt.procurement import backtest, contracts, reserves
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables import procurement as tables

monthly_step = partial(step, group="procurement", model="paper", monthly=True, windowed=True)


@monthly_step(tables.CONTRACT_PRICES, settings=("markets",))
def contract_prices(quantile_models: pd.DataFrame, features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The expected cost of the shortfall at each size of order, and the best order."""
    cap = context.settings.markets.price_cap_usd_per_mwh
    prices = contracts.price_contracts(models_from_rows(quantile_models), window_data(features, context), cap)
    if prices["cap_matters"].any():
        context.notes.append(
            f"The ${cap:,.0f} price cap changes some contract prices: see `cap_matters` in contract_prices."
        )
    return prices


@monthly_step(tables.RESERVE_RISK, settings=("reserve",))
def reserve_risk(
    quantile_models: pd.DataFrame, features: pd.DataFrame, ols_forecasts: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """The risk of the customary reserve over the baseline's forecast, and the reserve that meets the target."""
    models = models_from_rows(quantile_models)[LOAD]
    data, load = load_distribution(models, window_data(features, context))
    risk = reserves.reserve_risk(
        replace(load, values=load.values + np.log(BASE_MW)),
        by_hour(models, "right_exceedance_share", data.hours),
        ols_forecasts.set_index("interval_start")["load_mw"][data.rows["interval_start"]].to_numpy(),
        context.settings.reserve,
    )
    return risk.join(data.rows[["interval_start", "load_mw"]].reset_index(drop=True))


@monthly_step(tables.BACKTEST_HOURS, model="ols", rows={"model": "paper", "policy": "ols"}, settings=("settlement",))
def ols_backtest(ols_forecasts: pd.DataFrame, market_hours: pd.DataFrame, context: Context) -> pd.DataFrame:
    """What ordering the baseline's forecast would have cost."""
    orders = {"ols": ols_forecasts.set_index("interval_start")["load_mw"]}
    hours = backtest.settled_hours(context.in_window(sound(market_hours)))
    charge = context.settings.settlement.deviation_charge_usd_per_mwh
    return pd.concat(backtest.backtest(orders, hours, settlement, charge) for settlement in backtest.SETTLEMENTS)


@monthly_step(tables.BACKTEST_HOURS, rows={"policy": ("median", "optimal", "all_spot", "perfect_load")})
def paper_backtest(contract_prices: pd.DataFrame, market_hours: pd.DataFrame, context: Context) -> pd.DataFrame:
    """What the papers' orders, and each yardstick, would have cost with no sell-back."""
    prices = contract_prices.set_index("interval_start")
    hours = backtest.settled_hours(context.in_window(sound(market_hours)))
    orders = {"median": prices["median_order_mw"], "optimal": prices["optimal_order_mw"]} | backtest.yardsticks(hours)
    charge = context.settings.settlement.deviation_charge_usd_per_mwh
    return backtest.backtest(orders, hours, backtest.NO_SELLBACK, charge)
