"""The report's part on the reproduction of the pricing papers' model."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from tailwatt.procurement.backtest import PAPER_CAUTION
from tailwatt.report import html
from tailwatt.report.backtests import backtest_tables
from tailwatt.report.charts import Trace, line
from tailwatt.report.view import RESERVES, MarketView

_SHOWN_HOURS = [3, 8, 13, 18]


def _cost_curves(view: MarketView) -> Iterator[Markup]:
    hours = view.rows("contract_prices", "ORDER BY interval_start DESC LIMIT 24")[::-1].dropna()
    traces: list[Trace] = []
    for local, row in zip(view.local(hours["interval_start"]), hours.itertuples(), strict=True):
        if local.hour in _SHOWN_HOURS:
            orders, costs = np.array(row.orders_mw[1:]) / row.median_order_mw, np.array(row.total_costs_usd[1:])
            traces.append(line(f"{local:%H:%M}", 100 * orders, costs - costs[49], len(traces)))
    if traces:
        reading = "The expected cost of each order in four of the newest hours, knowing the day-ahead price."
        yield view.chart(
            "Cost curves", reading, traces, "Order (% of median load)", "Cost above ordering the median ($)"
        )


def papers(view: MarketView) -> Iterator[Markup]:
    if not (figures := list(_cost_curves(view))):
        yield view.missing("results of the papers' model", "paper/contract_prices")
        return
    yield html.paragraph(PAPER_CAUTION)
    yield html.grid(figures)
    yield from backtest_tables(view, "paper")
    if len(reserves := view.rows("reserve_summary", "AND model = 'paper' ORDER BY rule")):
        yield html.heading(3, "The paper's reserves", view.market.simulated)
        columns = {
            "rule": ("Reserve", ""),
            "mean_reserve_percent": ("Mean (%)", ".1f"),
            "exceedances": ("Hours exceeded", ","),
            "expected_exceedances": ("Hours expected", ",.1f"),
        }
        yield html.table(reserves.assign(rule=reserves["rule"].map(RESERVES)), columns)
