"""Reserves and bids, judged over the whole evaluation window."""

import pandas as pd

from assets.engine.months import window_months
from assets.engine.steps import Context, In, for_models, step
from tailwatt.procurement import backtest, curves, reserves
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables import procurement as tables

_WINDOW = In(window_months)
# A load that comes near zero has no baseline.
_BASELINE = In(window_months, may_be_empty=True)


@for_models("paper", "operational")
@step(
    tables.RESERVE_SUMMARY,
    group="procurement",
    ins={"reserve_risk": _WINDOW},
    windowed=True,
    settings=("reserve",),
    headline=lambda rows: {f"hours over the {row.rule} capacity": row.exceedances for row in rows.itertuples()},
)
def reserve_summary(reserve_risk: pd.DataFrame, context: Context) -> pd.DataFrame:
    """How often load exceeded each reserve, beside how often the model said that it would."""
    known = context.in_window(reserve_risk.dropna(subset="load_mw"))
    return reserves.reserve_summary(known, context.timezone, context.settings.reserve)


def _savings(summary: pd.DataFrame) -> dict[str, float]:
    chosen = summary[summary["policy"].isin(["optimal", "risk_neutral", "hedged", "limited"])]
    return {
        f"{row.policy} saves on the forecast under {row.settlement}, %": row.saving_vs_median_percent
        for row in chosen.dropna(subset="saving_vs_median_percent").itertuples()
    }


@step(
    tables.BACKTEST_SUMMARY,
    group="procurement",
    ins={
        "market_hours": _WINDOW,
        "ols_backtest_hours": _BASELINE,
        "paper_backtest_hours": In(window_months, optional=True),
        "operational_backtest_hours": In(window_months, optional=True),
    },
    windowed=True,
    headline=_savings,
    revision=2,
)
def backtest_summary(
    market_hours: pd.DataFrame,
    ols_backtest_hours: pd.DataFrame,
    paper_backtest_hours: pd.DataFrame,
    operational_backtest_hours: pd.DataFrame,
    context: Context,
) -> pd.DataFrame:
    """Each policy's cost, saving and risk."""
    costs = pd.concat([ols_backtest_hours, paper_backtest_hours, operational_backtest_hours])
    return backtest.summarize(costs, backtest.settled_hours(context.in_window(sound(market_hours))), context.timezone)


@step(
    tables.BID_FRONTIER,
    group="procurement",
    model="operational",
    ins={"bid_options": _WINDOW, "ols_backtest_hours": _BASELINE, "market_hours": _WINDOW},
    windowed=True,
    settings=("settlement",),
)
def bid_frontier(
    bid_options: pd.DataFrame, ols_backtest_hours: pd.DataFrame, market_hours: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Saving against risk, at each degree of risk aversion."""
    hours, frames = backtest.settled_hours(context.in_window(sound(market_hours))), [ols_backtest_hours]
    charge = context.settings.settlement.deviation_charge_usd_per_mwh
    options = bid_options[~bid_options["policy"].isin([curves.MEDIAN, curves.FULL])]
    options = options.drop_duplicates(["settlement", "risk_aversion", "interval_start"])
    for settlement, rows in options.groupby("settlement"):
        orders = {
            str(aversion): curves.clear(own, hours["da_usd_per_mwh"]) for aversion, own in rows.groupby("risk_aversion")
        }
        frames.append(backtest.backtest(orders, hours, settlement, charge).assign(model="operational"))
    points = backtest.summarize(pd.concat(frames), hours, context.timezone).query("model == 'operational'")
    return points.assign(risk_aversion=points["policy"].astype(float))
