"""The operational model's decisions: bid curves and reserves, and their backtests."""

import numpy as np
import pandas as pd

from assets import operational
from assets.ingest import MARKET_HOURS
from assets.step import Inputs, Need, Step
from tailwatt.errors import Unavailable
from tailwatt.forecast.targets import LOAD
from tailwatt.procurement import backtest, curves, reserves
from tailwatt.warehouse.tables import procurement as tables


def settled(inputs: Inputs) -> pd.DataFrame:
    return backtest.settled_hours(inputs.in_window(inputs.require(MARKET_HOURS)))


def deviation_charge(inputs: Inputs) -> float:
    return inputs.settings.settlement.deviation_charge_usd_per_mwh


def _bid_options(inputs: Inputs) -> pd.DataFrame:
    cap, forecaster = inputs.settings.markets.price_cap_usd_per_mwh, operational.forecaster(inputs)
    if (forecaster.features["da_max"] > cap).any():
        inputs.notes.append(
            f"Day-ahead prices have been above the ${cap:,.0f} cap, where a bid buys nothing. "
            "Raise the market's price_cap_usd_per_mwh."
        )
    return curves.bid_options(forecaster, cap, deviation_charge(inputs), inputs.settings.bidding)


BID_OPTIONS = Step(
    (tables.BID_OPTIONS,),
    "procurement",
    _bid_options,
    operational.FORECASTER,
    model="operational",
    monthly=True,
    settings=("markets", "settlement", "bidding"),
)

BID_CURVES = Step(
    (tables.BID_CURVES,),
    "procurement",
    lambda inputs: curves.steps(inputs.require(BID_OPTIONS)),
    (Need(BID_OPTIONS),),
    model="operational",
    monthly=True,
    headline=lambda rows: {"steps a curve": rows.groupby(["settlement", "policy", "interval_start"]).size().mean()},
)


def _reserve_risk(inputs: Inputs) -> pd.DataFrame:
    forecaster = operational.forecaster(inputs)
    if LOAD not in forecaster.model.targets:
        raise Unavailable("Reserves need a history of load.")
    forecaster = forecaster.where(np.isfinite(forecaster.predict(LOAD).centre))
    load = forecaster.predict(LOAD).distribution
    median = np.exp(load.quantile(np.array([0.5]))[:, 0])
    # Recalibration has already moved the top quantile to where the recent loads put it.
    risk = reserves.reserve_risk(load, np.zeros(len(median)), median, inputs.settings.reserve)
    return risk.assign(interval_start=forecaster.hours, load_mw=forecaster.features["load_mw"])


RESERVE_RISK = Step(
    (tables.RESERVE_RISK,),
    "procurement",
    _reserve_risk,
    operational.FORECASTER,
    model="operational",
    monthly=True,
    settings=("reserve",),
    headline=lambda rows: {"mean required reserve MW": rows["required_reserve_mw"].mean()},
)


def _backtest(inputs: Inputs) -> pd.DataFrame:
    options, hours = inputs.require(BID_OPTIONS), settled(inputs)
    median, frames = inputs.require(RESERVE_RISK).set_index("interval_start")["forecast_mw"], []
    for settlement, rows in options[options["policy"] != curves.FRONTIER].groupby("settlement"):
        orders = {policy: curves.clear(own, hours["da_usd_per_mwh"]) for policy, own in rows.groupby("policy")}
        orders |= {"median": median} | backtest.yardsticks(hours)
        frames.append(backtest.backtest(orders, hours, settlement, deviation_charge(inputs)))
    return pd.concat(frames)


BACKTEST = Step(
    (tables.BACKTEST_HOURS,),
    "procurement",
    _backtest,
    (Need(BID_OPTIONS), Need(RESERVE_RISK), Need(MARKET_HOURS)),
    model="operational",
    monthly=True,
    windowed=True,
    settings=("settlement",),
    headline=lambda rows: rows.groupby(rows["policy"] + " cost, " + rows["settlement"])["cost_usd"].sum().to_dict(),
)

STEPS = (BID_OPTIONS, BID_CURVES, RESERVE_RISK, BACKTEST)
