"""The operational model's decisions: bid curves and reserves, and their backtest."""

from functools import partial

import numpy as np
import pandas as pd

from assets.engine.months import trailing
from assets.engine.steps import Context, In, step
from tailwatt.errors import Unavailable
from tailwatt.forecast.operational.forecaster import Forecaster
from tailwatt.forecast.targets import LOAD
from tailwatt.procurement import backtest, curves, day_risk, limited, reserves
from tailwatt.procurement.whole_days import HISTORY_MONTHS
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables import procurement as tables

monthly_step = partial(step, group="procurement", model="operational", monthly=True)


@monthly_step(tables.BID_OPTIONS, by_day=True, settings=("markets", "settlement", "bidding", "bid_rules"), revision=3)
def bid_options(
    quantile_models: pd.DataFrame, features: pd.DataFrame, calibration: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Each hour's best bid curve at each degree of risk aversion, and the full position of `limited`."""
    forecaster = Forecaster.from_rows(quantile_models, features, calibration, context.timezone)
    settings = context.settings
    cap = settings.markets.price_cap_usd_per_mwh
    if (forecaster.features["da_max"] > cap).any():
        context.notes.append(
            f"Day-ahead prices have been above the ${cap:,.0f} cap, where a bid buys nothing. "
            "Raise the market's price_cap_usd_per_mwh."
        )
    charge = settings.settlement.deviation_charge_usd_per_mwh
    return curves.bid_options(forecaster, cap, charge, settings.bidding, settings.bid_rules)


@monthly_step(
    tables.BID_DAYS,
    ins={"bid_options": In(trailing(1)), "market_hours": In(trailing(HISTORY_MONTHS))},
    settings=("markets", "settlement", "bidding", "bid_rules"),
)
def bid_days(
    bid_options: pd.DataFrame, forecasts: pd.DataFrame, market_hours: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Each day's cost range and risk, and the position that its limit allows."""
    knowledge = context.scope.knowledge
    return day_risk.bid_days(bid_options, forecasts, sound(market_hours), context.month, knowledge, context.settings)


@monthly_step(
    tables.BID_CURVES,
    settings=("bid_rules",),
    revision=2,
    headline=lambda rows: {"steps a curve": rows.groupby(["settlement", "policy", "interval_start"]).size().mean()},
)
def bid_curves(bid_options: pd.DataFrame, bid_days: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The named policies' curves, without the steps that change nothing."""
    on_grid = limited.limited_steps(bid_options, bid_days, context.settings.bid_rules, context.timezone)
    return pd.concat([curves.steps(bid_options), on_grid], ignore_index=True)


@monthly_step(
    tables.RESERVE_RISK,
    settings=("reserve",),
    revision=3,
    headline=lambda rows: {"mean required reserve MW": rows["required_reserve_mw"].mean()},
)
def reserve_risk(
    quantile_models: pd.DataFrame, features: pd.DataFrame, calibration: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """The risk of the customary reserve over the median load, and the reserve that meets the target."""
    forecaster = Forecaster.from_rows(quantile_models, features, calibration, context.timezone)
    if LOAD not in forecaster.model.targets:
        raise Unavailable("Reserves need a history of load.")
    forecaster = forecaster.where(np.isfinite(forecaster.predict(LOAD).centre))
    load, scale = forecaster.predict(LOAD).distribution, forecaster.model.load_scale
    median = scale.to_mw(load.quantile(np.array([0.5]))[:, 0])
    share, shape = np.full(len(median), reserves.OPERATIONAL_TAIL_SHARE), reserves.OPERATIONAL_TAIL_SHAPE
    risk = reserves.reserve_risk(load, share, median, context.settings.reserve, scale, shape)
    return risk.assign(interval_start=forecaster.hours, load_mw=forecaster.features["load_mw"])


@monthly_step(
    tables.BACKTEST_HOURS,
    windowed=True,
    settings=("settlement",),
    revision=3,
    headline=lambda rows: rows.groupby(rows["policy"] + " cost, " + rows["settlement"])["cost_usd"].sum().to_dict(),
)
def backtest_hours(
    bid_options: pd.DataFrame, bid_curves: pd.DataFrame, market_hours: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """What each bid, and each yardstick, would have cost at the prices and the load that came."""
    hours = backtest.settled_hours(context.in_window(sound(market_hours)))
    bills, frames = bid_options.groupby("interval_start")["forecast_bill_usd"].first(), []
    charge = context.settings.settlement.deviation_charge_usd_per_mwh
    for settlement, rows in bid_curves.groupby("settlement"):
        orders = {policy: limited.clear_steps(own, hours["da_usd_per_mwh"]) for policy, own in rows.groupby("policy")}
        orders |= backtest.yardsticks(hours)
        frames.append(backtest.backtest(orders, hours, settlement, charge))
    costs = pd.concat(frames, ignore_index=True)
    return costs.assign(forecast_bill_usd=costs["interval_start"].map(bills))
