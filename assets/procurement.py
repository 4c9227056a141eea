"""The `procurement` group: contract prices, reserves and backtests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assets import bidding, paper
from assets.ingest import MARKET_HOURS
from assets.step import Inputs, Need, Step, window_months
from tailwatt.forecast.paper.model import BASE_MW, load_distribution
from tailwatt.forecast.quantile_model import by_hour, models_from_rows
from tailwatt.forecast.targets import LOAD
from tailwatt.procurement import backtest, contracts, curves, reserves
from tailwatt.warehouse.tables import procurement as tables

_PAPER_MODEL = (Need(paper.QUANTILE_MODELS), Need(paper.FEATURES))


def _contract_prices(inputs: Inputs) -> pd.DataFrame:
    models, cap = (
        models_from_rows(inputs.require(paper.QUANTILE_MODELS)),
        inputs.settings.markets.price_cap_usd_per_mwh,
    )
    prices = contracts.price_contracts(models, paper.window_data(inputs), cap)
    if prices["cap_matters"].any():
        inputs.notes.append(
            f"The ${cap:,.0f} price cap changes some contract prices: see `cap_matters` in contract_prices."
        )
    return prices


CONTRACT_PRICES = Step(
    (tables.CONTRACT_PRICES,),
    "procurement",
    _contract_prices,
    _PAPER_MODEL,
    model="paper",
    monthly=True,
    windowed=True,
    settings=("markets",),
)


def _paper_reserve_risk(inputs: Inputs) -> pd.DataFrame:
    models = models_from_rows(inputs.require(paper.QUANTILE_MODELS))[LOAD]
    data, load = load_distribution(models, paper.window_data(inputs))
    ols = inputs.require(paper.OLS_FORECASTS).set_index("interval_start")["load_mw"][data.rows["interval_start"]]
    risk = reserves.reserve_risk(
        replace(load, values=load.values + np.log(BASE_MW)),
        by_hour(models, "right_exceedance_share", data.hours),
        ols.to_numpy(),
        inputs.settings.reserve,
    )
    return risk.join(data.rows[["interval_start", "load_mw"]].reset_index(drop=True))


PAPER_RESERVE_RISK = Step(
    (tables.RESERVE_RISK,),
    "procurement",
    _paper_reserve_risk,
    (*_PAPER_MODEL, Need(paper.OLS_FORECASTS)),
    model="paper",
    monthly=True,
    windowed=True,
    settings=("reserve",),
)


def _reserve_summary(risk: Step) -> Step:
    def compute(inputs: Inputs) -> pd.DataFrame:
        known = inputs.in_window(inputs.require(risk).dropna(subset="load_mw"))
        return reserves.reserve_summary(known, inputs.timezone, inputs.settings.reserve)

    return Step(
        (tables.RESERVE_SUMMARY,),
        "procurement",
        compute,
        (Need(risk, window_months),),
        model=risk.model,
        windowed=True,
        settings=("reserve",),
        headline=lambda rows: {f"hours over the {row.rule} capacity": row.exceedances for row in rows.itertuples()},
    )


def _ols_backtest(inputs: Inputs) -> pd.DataFrame:
    orders = {"ols": inputs.require(paper.OLS_FORECASTS).set_index("interval_start")["load_mw"]}
    return pd.concat(
        backtest.backtest(orders, bidding.settled(inputs), way, bidding.deviation_charge(inputs))
        for way in backtest.SETTLEMENTS
    )


def _paper_backtest(inputs: Inputs) -> pd.DataFrame:
    prices, settled = inputs.require(CONTRACT_PRICES).set_index("interval_start"), bidding.settled(inputs)
    orders = {"median": prices["median_order_mw"], "optimal": prices["optimal_order_mw"]}
    return backtest.backtest(
        orders | backtest.yardsticks(settled), settled, backtest.NO_SELLBACK, bidding.deviation_charge(inputs)
    )


OLS_BACKTEST = Step(
    (tables.BACKTEST_HOURS,),
    "procurement",
    _ols_backtest,
    (Need(paper.OLS_FORECASTS), Need(MARKET_HOURS)),
    model="ols",
    rows={"model": "paper", "policy": "ols"},
    monthly=True,
    windowed=True,
    settings=("settlement",),
)

PAPER_BACKTEST = Step(
    (tables.BACKTEST_HOURS,),
    "procurement",
    _paper_backtest,
    (Need(CONTRACT_PRICES), Need(MARKET_HOURS)),
    model="paper",
    rows={"policy": ("median", "optimal", "all_spot", "perfect_load")},
    monthly=True,
    windowed=True,
)

_MODEL_BACKTESTS = (PAPER_BACKTEST, bidding.BACKTEST)


def _backtest_summary(inputs: Inputs) -> pd.DataFrame:
    hours = pd.concat([inputs.require(OLS_BACKTEST), *map(inputs.read, _MODEL_BACKTESTS)])
    return backtest.summarize(hours, bidding.settled(inputs), inputs.timezone)


def _savings(summary: pd.DataFrame) -> dict[str, float]:
    chosen = summary[summary["policy"].isin(["optimal", "risk_neutral", "hedged"])]
    return {f"{row.policy} saves under {row.settlement}, %": row.saving_percent for row in chosen.itertuples()}


BACKTEST_SUMMARY = Step(
    (tables.BACKTEST_SUMMARY,),
    "procurement",
    _backtest_summary,
    (
        Need(MARKET_HOURS, window_months),
        Need(OLS_BACKTEST, window_months),
        *(Need(step, window_months, optional=True) for step in _MODEL_BACKTESTS),
    ),
    windowed=True,
    headline=_savings,
)


def _bid_frontier(inputs: Inputs) -> pd.DataFrame:
    options, hours = inputs.require(bidding.BID_OPTIONS), bidding.settled(inputs)
    frames = [inputs.require(OLS_BACKTEST)]
    for settlement, rows in options.drop_duplicates(["settlement", "risk_aversion", "interval_start"]).groupby(
        "settlement"
    ):
        orders = {
            str(aversion): curves.clear(own, hours["da_usd_per_mwh"]) for aversion, own in rows.groupby("risk_aversion")
        }
        frames.append(
            backtest.backtest(orders, hours, settlement, bidding.deviation_charge(inputs)).assign(model="operational")
        )
    points = backtest.summarize(pd.concat(frames), hours, inputs.timezone).query("model == 'operational'")
    return points.assign(risk_aversion=points["policy"].astype(float))


BID_FRONTIER = Step(
    (tables.BID_FRONTIER,),
    "procurement",
    _bid_frontier,
    tuple(Need(step, window_months) for step in (bidding.BID_OPTIONS, OLS_BACKTEST, MARKET_HOURS)),
    model="operational",
    windowed=True,
    settings=("settlement",),
)

STEPS = (
    CONTRACT_PRICES,
    PAPER_RESERVE_RISK,
    OLS_BACKTEST,
    PAPER_BACKTEST,
    *bidding.STEPS,
    _reserve_summary(PAPER_RESERVE_RISK),
    _reserve_summary(bidding.RESERVE_RISK),
    BACKTEST_SUMMARY,
    BID_FRONTIER,
)
