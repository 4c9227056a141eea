"""The report's charts and tables of backtests and reserves."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.forecast.load_scale import level_of, share_base
from tailwatt.report import html
from tailwatt.report.charts import Trace, guide, labelled, line, shared_labels
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES, SETTLEMENTS

_POLICIES = ["limited", "hedged", "risk_neutral", "all_spot", "perfect_load"]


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
        traces: list[Trace] = []
        for name, rows in points.groupby("settlement", sort=False):
            risks, savings = rows["tail_risk_usd"], rows["saving_percent"]
            trace = line(SETTLEMENTS[name], risks, savings, len(traces), "lines+markers")
            traces.append(labelled(trace, shared_labels(risks, savings, rows["risk_aversion"])))
        reading = "Each point is labelled with its risk aversion. Savings are on least squares."
        yield view.chart(
            "The hedged bid's saving and risk",
            reading,
            traces,
            "Worst 5% of days, above the true load ($)",
            "Saving (%)",
        )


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
        reading = f"So that load exceeds it in one hour of {1 / rule.loss_of_load_probability:,.0f}."
        yield view.chart("Reserve needed", reading, traces, "Hour of the day (local)", "Reserve (% of forecast)")


def backtest_tables(view: MarketView, model: str) -> Iterator[Markup]:
    summary = view.rows("backtest_summary", "AND model = ? ORDER BY settlement DESC, cost_usd", model)
    names = POLICIES | {"median": "the paper's forecast"} if model == "paper" else POLICIES
    columns = {
        "policy": ("Policy", ""),
        "saving_vs_median_percent": ("Saving (%)", ".2f"),
        "saving_vs_median_low_percent": ("90% interval, from", ".2f"),
        "saving_vs_median_high_percent": ("to", ".2f"),
        "risk_percent": ("Worst 5% of days add (% of a bill)", ".1f"),
        "saving_percent": ("Saving on least squares (%)", ".2f"),
        "spot_share_percent": ("Bought in real time (%)", ".0f"),
    }
    for settlement, rows in summary.groupby("settlement", sort=False):
        yield html.heading(3, f"Backtest, {SETTLEMENTS[settlement]}", view.market.simulated)
        yield html.paragraph(f"Against bidding the {view.model} model's forecast.", "quiet footnote")
        yield html.table(rows.assign(policy=rows["policy"].map(names)), columns)


def backtests(view: MarketView) -> Iterator[Markup]:
    if figures := [*_savings(view, view.settings.bid.settlement), *_frontier(view), *_reserves(view)]:
        yield html.heading(3, "Bids and reserves", view.market.simulated)
        yield html.grid(figures)
    yield from backtest_tables(view, "operational")
