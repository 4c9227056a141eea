"""The report's part on bids, savings and reserves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.forecast.load_scale import level_of, share_base
from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.report import html
from tailwatt.report.charts import Trace, band, guide, line
from tailwatt.report.view import MarketView

_SHOWN_HOURS = [3, 8, 13, 18]
_POLICIES = ["limited", "hedged", "risk_neutral", "all_spot", "perfect_load"]


def _bid_curves(view: MarketView, bid: IssuedBid) -> Markup:
    # The last step runs on to the offer cap, far beyond any likely price.
    low, high = bid.sheet["da_price_p10"].min(), bid.sheet["da_price_p90"].max()
    low, high = low - (high - low) / 4, high + (high - low) / 2
    traces: list[Trace] = []
    for hour, steps in bid.curves.groupby("interval_start"):
        if (local := hour.tz_convert(view.market.timezone)).hour in _SHOWN_HOURS:
            prices, quantities = steps["price_usd_per_mwh"].clip(low, high), steps["quantity_mw"]
            shown = prices.shift(fill_value=low) < prices
            traces.append(
                line(
                    f"{local:%H:%M}",
                    [low, *prices[shown]],
                    [quantities[shown].iloc[0], *quantities[shown]],
                    len(traces),
                    shape="vh",
                )
            )
    reading = "What the bid buys at each price, in four of the day's hours."
    return view.chart(
        f"Bid curves for {bid.day:%Y-%m-%d}", reading, traces, "Day-ahead price ($/MWh)", "Bought ahead (MW)"
    )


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
            line(name, costs.index, costs["median"] - costs[name], i)
            for i, name in enumerate(_POLICIES)
            if name in costs
        ]
        reading = "Against bidding the forecast. Higher is better."
        yield view.chart(f"Cumulative saving, {settlement}", reading, traces, "Delivery day", "Saving ($)")


def _frontier(view: MarketView) -> Iterator[Markup]:
    if len(points := view.rows("bid_frontier", "AND saving_percent NOTNULL ORDER BY settlement DESC, risk_aversion")):
        traces = [
            line(name, rows["tail_risk_usd"], rows["saving_percent"], style, "lines+markers")
            for style, (name, rows) in enumerate(points.groupby("settlement", sort=False))
        ]
        reading = "One point for each risk aversion. Tail risk is the mean excess cost of the worst 5% of days."
        yield view.chart("Saving against risk", reading, traces, "Tail risk ($ a day)", "Saving (%)")


def _limits(view: MarketView) -> Iterator[Markup]:
    points = view.rows(
        "limit_frontier", "AND settlement = ? ORDER BY daily_limit_percent", view.settings.bid.settlement
    )
    if points.empty:
        return
    in_dollars = points["daily_limit_usd"].notna().all()
    ending, unit, form = ("usd", "$", "${:,.0f}") if in_dollars else ("percent", "% of the forecast bill", "{:g}%")
    limits, label = points[f"daily_limit_{ending}"], f"Daily limit ({unit})"
    saving = [points[f"saving_vs_median{end}_percent"] for end in ("", "_low", "_high")]
    traces = [*band("90% interval", limits, *saving[1:]), line("saving", limits, saving[0], mode="lines+markers")]
    yield view.chart("What each limit saved", "Against bidding the forecast.", traces, label, "Saving (%)")
    risks = line("worst 5% of days", limits, points[f"risk_{ending}"], 1, "lines+markers")
    shares = zip(points["months_held_percent"], limits, strict=True)
    held = ", ".join(f"{share:.0f}% at {form.format(limit)}" for share, limit in shares if limit)
    reading = f"A limit held if its point is below the line. Single months in which it held: {held}."
    yield view.chart(
        "What each limit risked", reading, [risks, guide("limit", limits, limits)], label, f"Added cost ({unit})"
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
        reading = f"For a loss-of-load probability of {rule.loss_of_load_probability:g}."
        yield view.chart("Reserve needed", reading, traces, "Hour of the day (local)", "Reserve (% of forecast)")


def _backtests(view: MarketView) -> Iterator[Markup]:
    summary = view.rows("backtest_summary", "ORDER BY settlement DESC, model, saving_percent DESC")
    columns = {
        "policy": ("Policy", ""),
        "model": ("Model", ""),
        "saving_vs_median_percent": ("Saving on the forecast (%)", ".2f"),
        "saving_vs_median_low_percent": ("90% interval, from", ".2f"),
        "saving_vs_median_high_percent": ("to", ".2f"),
        "risk_percent": ("Worst 5% of days (% of a bill)", ".1f"),
        "saving_percent": ("Saving on least squares (%)", ".2f"),
        "spot_share_percent": ("At spot (%)", ".0f"),
    }
    for settlement, rows in summary.groupby("settlement", sort=False):
        yield html.heading(3, f"Backtest, {settlement}", view.market.simulated)
        yield html.table(rows, columns)
    if (summary["policy"] == "optimal").any():
        yield html.paragraph(PAPER_CAUTION, "quiet")


def procurement(view: MarketView) -> Iterator[Markup]:
    figures = [_bid_curves(view, view.bid)] if view.bid else []
    figures += [
        *_cost_curves(view),
        *_savings(view, "two_settlement"),
        *_savings(view, "no_sellback"),
        *_limits(view),
        *_frontier(view),
        *_reserves(view),
    ]
    yield html.grid(figures) if figures else view.missing("bids", "bid_curves", "procurement")
    if view.bid:
        sheet = view.bid.sheet.assign(hour=view.bid.sheet.index.tz_convert(view.market.timezone).strftime("%H:%M %Z"))
        columns = {"hour": ("Hour", ""), "load_p50": ("Load (MW)", ",.0f"), "da_price_p50": ("Price ($/MWh)", ".2f")}
        for name, title in (("fixed_mw", "At any price"), ("likely_mw", "At that price"), ("most_mw", "At most")):
            columns[name] = (f"{title} (MW)", f",.{view.bid.decimals}f")
        yield html.folded("The bid, hour by hour", html.table(sheet, columns))
    yield from _backtests(view)
    if len(reserves := view.rows("reserve_summary", "ORDER BY model, rule")):
        yield html.heading(3, "Reserves", view.market.simulated)
        columns = {"model": ("Model", ""), "rule": ("Reserve", ""), "mean_reserve_percent": ("Mean (%)", ".1f")}
        yield html.table(
            reserves, columns | {"exceedances": ("Hours exceeded", ","), "expected_exceedances": ("Expected", ",.1f")}
        )
