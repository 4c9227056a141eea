"""The report's part on a generator's forward sales."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.hedging.outcomes import breaks_limit
from tailwatt.hedging.replay import replay_verdict
from tailwatt.report import html
from tailwatt.report.charts import band, bars, chart, guide, line
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES, dollars

_POLICIES = ["adp", "calendar", "static", "all_spot"]
_STUDIES = (
    "“Costly” has higher fees than “base”, and “unreliable” more outages. “Validation” tests the method on made-up "
    "prices. Perfect foresight is a bound that no policy can reach."
)


def _order(trade: pd.Series) -> str:
    power = (
        f"{'sell' if trade.trade_mw > 0 else 'buy back'} {abs(trade.trade_mw):.3g} MW of the {trade.contract} future"
    )
    if not abs(trade.gas_mmbtu_per_day) > 0:
        return power
    return (
        f"{power} and {'buy' if trade.trade_mw > 0 else 'sell'} {abs(trade.gas_mmbtu_per_day):,.0f} MMBtu of gas a day"
    )


def _stress(view: MarketView, name: str) -> Iterator[Markup]:
    if len(spells := view.rows("hedge_stress", "AND study = ? ORDER BY profit_usd", name)):
        yield html.paragraph(
            f"History's worst weeks under that position, with the largest unit ({spells['lost_mw'][0]:g} MW) out:"
        )
        columns = {
            "week": ("Week from", ""),
            "mean_usd_per_mwh": ("Mean price ($/MWh)", ",.0f"),
            "peak_usd_per_mwh": ("Peak ($/MWh)", ",.0f"),
            "sold_mw": ("Sold (MW)", ",.1f"),
            "profit_usd": ("Profit ($)", ",.0f"),
            "all_running_usd": ("With no outage ($)", ",.0f"),
            "unsold_usd": ("With nothing sold ($)", ",.0f"),
        }
        yield html.table(spells.assign(week=spells["first_day"].dt.date), columns)


def _replay(view: MarketView) -> Iterator[Markup]:
    months = view.rows("hedge_replay", "ORDER BY study, delivery_month")
    yield html.heading(3, "Replayed on the market's history", view.market.simulated)
    if months.empty:
        yield html.paragraph("There is too little history to tell how often the ranges and the limit really hold.")
        return
    yield html.paragraph(f"{replay_verdict(months)[1].rstrip('.')}.")
    first = months.drop_duplicates("delivery_month").sort_values("delivery_month")
    traces = band("90% of paths", first["delivery_month"], first["q05_usd_per_mwh"], first["q95_usd_per_mwh"])
    traces.append(line("what happened", first["delivery_month"], first["mean_usd_per_mwh"], 6, "markers"))
    reading = "Each year's paths are fitted on the years before."
    figures = [view.chart("Past months among the simulated", reading, traces, "Month", "Mean price ($/MWh)")]
    for name, own in months.groupby("study"):
        traces = [
            line(POLICIES[each], own["delivery_month"], own[f"{each}_profit_usd"], i)
            for i, each in enumerate(_POLICIES)
        ]
        traces.append(guide("limit", own["delivery_month"], -own["limit_usd"]))
        reading = "Spot prices are history's. Futures prices and outages are simulated."
        figures.append(chart(f"Replayed profit: {name}", reading, traces, "Month", "Profit ($)", True))
    yield html.grid(figures)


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
    orders = [_order(trade) for _, trade in trades.iterrows() if trade.trade_mw]
    yield html.heading(3, f"Study {name}, from {start:%B %Y}", simulated=True)
    yield html.paragraph(
        f"Now: {', '.join(orders) or 'trade nothing'}. On fresh price paths the advised policy "
        f"earns {dollars(own.expected_profit_usd)}, against "
        f"{dollars(summary['expected_profit_usd']['static'])} for the best fixed position and "
        f"{dollars(summary['expected_profit_usd']['all_spot'])} "
        f"for selling all in real time. In its riskiest month, the worst 5% of paths lose "
        f"{dollars(own.worst_cvar_usd)} on average. The limit is {dollars(own.limit_usd)}."
    )
    if limit > own.limit_usd:
        yield html.paragraph(
            f"That limit cannot be met from the positions held; the lowest that can is {dollars(limit)}."
        )
    if pd.notna(own.premium_lead_usd):
        yield html.paragraph(
            f"Of its lead over selling nothing, {dollars(own.premium_lead_usd)} is the premium that the study assumes, "
            f"{dollars(own.timing_lead_usd)} the timing of sales, "
            f"and {dollars(own.adaptation_lead_usd)} responding to prices."
        )
    yield from _stress(view, name)
    sales = [
        bars("advised", trades["contract"], trades["trade_mw"]),
        bars("fixed position", trades["contract"], trades["static_mw"] - trades["held_mw"], 1),
    ]
    profits = [
        line(POLICIES[policy], summary["profit_quantiles_usd"][policy], np.arange(1, 100), style)
        for style, policy in enumerate(_POLICIES)
        if policy in summary.index
    ]
    risks = [
        line(
            POLICIES[policy],
            (of := results[results["policy"] == policy])["stage"],
            of["cvar_loss_usd"],
            style,
            "lines+markers",
        )
        for style, policy in enumerate(_POLICIES)
    ]
    risks.append(guide("limit", [1, results["stage"].max()], [limit] * 2))
    figures = [
        chart(
            "The hedge",
            "The advised policy goes on trading in later months.",
            sales,
            "Future",
            "Sold (MW)",
            True,
        ),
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
            "The mean loss of the worst 5% of paths (CVaR). Below zero, even they gain.",
            risks,
            "Month of the study",
            "Loss ($)",
            True,
        ),
    ]
    if (met := frontier[~breaks_limit(frontier)])["limit_usd"].nunique() > 1:
        traces = [
            line(POLICIES[policy], of["limit_usd"], of["expected_profit_usd"], style, "lines+markers")
            for style, (policy, of) in enumerate(met.groupby("policy"))
        ]
        reading = "What a tighter limit costs. Where adapting to prices earns too little, the advice is the calendar."
        if len(met) < len(frontier):
            reading += " Limits that were not met are left out."
        figures.append(chart("Frontier", reading, traces, "Monthly limit ($)", "Expected profit ($)", True))
    yield html.grid(figures)


def hedging(view: MarketView) -> Iterator[Markup]:
    if (summary := view.rows("hedge_summary", "ORDER BY study, expected_profit_usd DESC")).empty:
        yield view.missing("hedge", "hedge_summary", "--select hedging")
        return
    yield html.paragraph(
        "Price paths are simulated from this market's history. A hedge's gain "
        "comes from the premium that the study assumes."
    )
    for name, rows in summary.groupby("study"):
        # The paper's sensitivities and its validation stand in the table alone.
        if name not in ("unreliable", "costly", "validation") and {"adp", "static", "all_spot"} <= set(rows["policy"]):
            yield from _study(view, name, rows.set_index("policy"))
    columns = {
        "study": ("Study", ""),
        "policy": ("Policy", ""),
        "expected_profit_usd": ("Simulated profit ($)", ",.0f"),
    }
    columns |= {
        "standard_error_usd": ("Standard error ($)", ",.0f"),
        "worst_cvar_usd": ("Risk in the worst month ($)", ",.0f"),
    }
    yield html.heading(3, "Every study and policy", simulated=True)
    yield html.paragraph(_STUDIES, "quiet footnote")
    yield html.table(summary.assign(policy=summary["policy"].map(POLICIES)), columns)
    yield from _replay(view)
