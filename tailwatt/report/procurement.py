"""The report's charts and tables of backtests and reserves, and of the papers' model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.forecast.load_scale import level_of, share_base
from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.report import html
from tailwatt.report.charts import Trace, guide, labelled, line
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES, SETTLEMENTS

_SHOWN_HOURS = [3, 8, 13, 18]
_POLICIES = ["limited", "hedged", "risk_neutral", "all_spot", "perfect_load"]


def _cost_curves(view: MarketView) -> Iterator[Markup]:
    hours = view.rows("contract_prices", "ORDER BY interval_start DESC LIMIT 24")[::-1].dropna()
    traces: list[Trace] = []
    for local, row in zip(view.local(hours["interval_start"]), hours.itertuples(), strict=True):
        if local.hour in _SHOWN_HOURS:
            orders, costs = np.array(row.orders_mw[1:]) / row.median_order_mw, np.array(row.total_costs_usd[1:])
            traces.append(line(f"{local:%m-%d %H:%M}", 100 * orders, costs - costs[49], len(traces)))
    if traces:
        reading = "The paper model's expected cost of each order, knowing the day-ahead price."
        yield view.chart(
            "Cost curves", reading, traces, "Order (% of median load)", "Cost above ordering the median ($)"
        )


def _savings(view: MarketView, settlement: str) -> Iterator[Markup]:
    daily = view.session.query(
        """SELECT (interval_start AT TIME ZONE $zone)::DATE AS day, policy, sum(cost_usd) AS cost FROM (
            FROM backtest_hours WHERE market = $market AND settlement = $settlement
            QUALIFY count(*) OVER (PARTITION BY interval_start) = count(DISTINCT (model, policy)) OVER ()
        ) WHERE model = $model GROUP BY ALL""",
        {"zone": view.market.timezone, "market": view.market.name, "settlement": settlement, "model": view.model},
    )
    costs = daily.pivot(index="day", columns="policy", values="cost").sort_index().cumsum()
    if "median" in costs and len(costs.columns) > 1:
        traces = [
            line(POLICIES[name], costs.index, costs["median"] - costs[name], i)
            for i, name in enumerate(_POLICIES)
            if name in costs
        ]
        reading = "Against bidding the forecast. Higher is better."
        yield view.chart(f"Cumulative saving, {SETTLEMENTS[settlement]}", reading, traces, "Delivery day", "Saving ($)")


def _frontier(view: MarketView) -> Iterator[Markup]:
    if len(points := view.rows("bid_frontier", "AND saving_percent NOTNULL ORDER BY settlement DESC, risk_aversion")):
        traces = [
            labelled(
                line(SETTLEMENTS[name], rows["tail_risk_usd"], rows["saving_percent"], style, "lines+markers"),
                rows["risk_aversion"],
            )
            for style, (name, rows) in enumerate(points.groupby("settlement", sort=False))
        ]
        reading = "The hedged bid against least squares, by risk aversion. Tail risk is that of the worst 5% of days."
        yield view.chart("Saving against risk", reading, traces, "Tail risk ($ a day)", "Saving (%)")


def _reserves(view: MarketView) -> Iterator[Markup]:
    rows = view.rows("reserve_risk", "AND model = ? AND forecast_mw NOTNULL", view.model)
    if len(rows):
        by_hour, rule = rows.groupby(view.local(rows["interval_start"]).hour), view.settings.reserve
        chance, ends = 100 * by_hour["loss_of_load_probability"].mean(), [0, 23]
        seen = (rows["load_mw"] > rows["margin_capacity_mw"]).where(rows["load_mw"].notna()).astype(float)
        traces = [
            line("forecast", chance.index, chance),
            line("happened", chance.index, 100 * seen.groupby(by_hour.ngroup()).mean(), 1, "markers"),
        ]
        traces.append(guide("target", ends, [100 * rule.loss_of_load_probability] * 2))
        reading = f"How often load exceeds the forecast plus {rule.margin:.0%}."
        yield view.chart("Reserve risk", reading, traces, "Hour of the day (local)", "Hours exceeded (%)")
        forecast = rows["forecast_mw"].to_numpy()
        base = pd.Series(share_base(forecast, level_of(forecast)), rows.index)
        needed = 100 * by_hour["required_reserve_mw"].sum() / base.groupby(by_hour.ngroup()).sum()
        traces = [line("needed", needed.index, needed), guide("customary", ends, [100 * rule.margin] * 2)]
        reading = f"For a loss-of-load probability of {rule.loss_of_load_probability:g}."
        yield view.chart("Reserve needed", reading, traces, "Hour of the day (local)", "Reserve (% of forecast)")


def _backtests(view: MarketView, model: str) -> Iterator[Markup]:
    summary = view.rows("backtest_summary", "AND model = ? ORDER BY settlement DESC, cost_usd", model)
    columns = {
        "policy": ("Policy", ""),
        "saving_vs_median_percent": ("Saving on the forecast (%)", ".2f"),
        "saving_vs_median_low_percent": ("90% interval, from", ".2f"),
        "saving_vs_median_high_percent": ("to", ".2f"),
        "risk_percent": ("Worst 5% of days (% of a bill)", ".1f"),
        "saving_percent": ("Saving on least squares (%)", ".2f"),
        "spot_share_percent": ("At spot (%)", ".0f"),
    }
    for settlement, rows in summary.groupby("settlement", sort=False):
        yield html.heading(3, f"Backtest, {SETTLEMENTS[settlement]}", view.market.simulated)
        yield html.table(rows.assign(policy=rows["policy"].map(POLICIES)), columns)


def backtests(view: MarketView) -> Iterator[Markup]:
    yield html.grid([*_savings(view, view.settings.bid.settlement), *_frontier(view), *_reserves(view)])
    yield from _backtests(view, "operational")


def papers(view: MarketView) -> Iterator[Markup]:
    if not (figures := list(_cost_curves(view))):
        yield view.missing("results of the paper's model", "contract_prices", "procurement")
        return
    yield html.paragraph(PAPER_CAUTION)
    yield html.grid(figures)
    yield from _backtests(view, "paper")
    if len(reserves := view.rows("reserve_summary", "AND model = 'paper' ORDER BY rule")):
        yield html.heading(3, "The paper's reserves", view.market.simulated)
        columns = {
            "rule": ("Reserve", ""),
            "mean_reserve_percent": ("Mean (%)", ".1f"),
            "exceedances": ("Hours exceeded", ","),
            "expected_exceedances": ("Expected", ",.1f"),
        }
        yield html.table(reserves, columns)
