"""The report's part on a generator's forward sales."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.hedging.outcomes import breaks_limit
from tailwatt.report import html
from tailwatt.report.charts import bars, chart, guide, line
from tailwatt.report.view import MarketView
from tailwatt.words import dollars

_POLICIES = ["adp", "static", "all_spot"]


def _study(view: MarketView, name: str, summary: pd.DataFrame) -> Iterator[Markup]:
    def rows(table: str, order: str) -> pd.DataFrame:
        return view.rows(table, f"AND study = ? ORDER BY {order}", name)

    trades, results, frontier = (
        rows("hedge_decisions", "contract"),
        rows("hedge_results", "stage"),
        rows("hedge_frontier", "limit_usd"),
    )
    start = view.rows(
        "(SELECT market, study, min(delivery_month) AS first FROM stage_outcomes GROUP BY ALL)", "AND study = ?", name
    )["first"][0]
    own, limit = summary.loc["adp"], summary["reachable_limit_usd"].iloc[0]
    orders = [
        f"{'sell' if t.trade_mw > 0 else 'buy back'} {abs(t.trade_mw):.3g} MW of {t.contract}"
        for t in trades.itertuples()
        if t.trade_mw
    ]
    yield html.heading(4, f"Study {name}, from {start:%B %Y}", simulated=True)
    yield html.paragraph(
        f"Now: {', '.join(orders) or 'trade nothing'}. On fresh paths the policy "
        f"earns {dollars(own.expected_profit_usd)}, against "
        f"{dollars(summary['expected_profit_usd']['static'])} for the best fixed position and "
        f"{dollars(summary['expected_profit_usd']['all_spot'])} "
        f"at spot. Its worst month's CVaR is {dollars(own.worst_cvar_usd)}, and the limit is {dollars(own.limit_usd)}."
        + f" That limit cannot be met from the positions held; the lowest that can is {dollars(limit)}."
        * bool(limit > own.limit_usd)
    )
    sales = [
        bars("adp: trade now", trades["contract"], trades["trade_mw"]),
        bars("static: trade now", trades["contract"], trades["static_mw"] - trades["held_mw"], 1),
    ]
    profits = [
        line(policy, summary["profit_quantiles_usd"][policy], np.arange(1, 100), style)
        for style, policy in enumerate(_POLICIES)
    ]
    risks = [
        line(policy, (of := results[results["policy"] == policy])["stage"], of["cvar_loss_usd"], style, "lines+markers")
        for style, policy in enumerate(_POLICIES)
    ]
    risks.append(guide("limit", [1, results["stage"].max()], [limit] * 2))
    figures = [
        chart("The hedge", "adp goes on trading in later months.", sales, "Future (contract)", "Sold (MW)", True),
        chart(
            "Profit distribution",
            "Further right is better, and steeper is surer.",
            profits,
            "Profit over the study ($)",
            "Paths below it (%)",
            True,
        ),
        chart(
            "Risk by month",
            "The mean loss of the worst 5% of paths.",
            risks,
            "Stage (months)",
            "CVaR of the loss ($)",
            True,
        ),
    ]
    if (met := frontier[~breaks_limit(frontier)])["limit_usd"].nunique() > 1:
        traces = [
            line(policy, of["limit_usd"], of["expected_profit_usd"], style, "lines+markers")
            for style, (policy, of) in enumerate(met.groupby("policy"))
        ]
        reading = "What a tighter limit costs."
        if len(met) < len(frontier):
            reading += " Limits that were not met are left out."
        figures.append(chart("Frontier", reading, traces, "Monthly CVaR limit ($)", "Expected profit ($)", True))
    yield html.grid(figures)


def hedging(view: MarketView) -> Iterator[Markup]:
    if (summary := view.rows("hedge_summary", "ORDER BY study, expected_profit_usd DESC")).empty:
        yield view.missing("hedge", "hedge_summary", "hedging")
        return
    yield html.paragraph(
        "Price paths are simulated from this market's history. A hedge's gain "
        "comes from the premium that the study assumes."
    )
    for name, rows in summary.groupby("study"):
        # The paper's sensitivities and its validation stand in the table alone.
        if name not in ("unreliable", "costly", "validation"):
            yield from _study(view, name, rows.set_index("policy"))
    columns = {
        "study": ("Study", ""),
        "policy": ("Policy", ""),
        "expected_profit_usd": ("Simulated profit ($)", ",.0f"),
    }
    columns |= {
        "standard_error_usd": ("Standard error ($)", ",.0f"),
        "worst_cvar_usd": ("Worst month's CVaR ($)", "z,.0f"),
    }
    yield html.table(summary, columns)
