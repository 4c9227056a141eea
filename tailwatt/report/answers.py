"""What the report opens with: four answers for each market, in plain words."""

import pandas as pd
from markupsafe import Markup

from tailwatt.days import DAY, today
from tailwatt.forecast.validation import FAILURES_BY_CHANCE, POWERFUL_OBSERVATIONS, coverage_at_90
from tailwatt.report import html
from tailwatt.report.html import dollars
from tailwatt.report.view import MarketView

_SERIES = {
    "load_mw": "load",
    "da_usd_per_mwh": "day-ahead price",
    "rt_usd_per_mwh": "real-time price",
    "temperature_c": "temperature",
}

Answer = tuple[list[str], bool]
"""Paragraphs, and whether they are a warning."""


def _bid(view: MarketView) -> Answer:
    if not (bid := view.bid):
        return [view.missing("bid", "bid_curves", "procurement")], True
    likely = bid.curves[bid.curves["price_usd_per_mwh"] >= bid.curves["interval_start"].map(bid.sheet["da_price_p50"])]
    bought, load = likely.groupby("interval_start")["quantity_mw"].max().sum(), bid.sheet["load_p50"].sum()
    text = [
        f"For {bid.day:%A %Y-%m-%d}, expect a load of {load:,.0f} MWh and a cost of "
        f"{dollars(bid.sheet['expected_cost_usd'].sum())}. "
        "At the likeliest prices, which average "
        f"${bid.sheet['da_price_p50'].mean():.2f}/MWh, the {view.settings.bid.policy} "
        f"bid buys {bought / load:.0%} of that load ahead."
    ]
    old, caveats = (
        bid.day.date() < today(view.market.timezone) + DAY,
        bid.curves["caveats"].iloc[0] if bid.issued else "",
    )
    if old:
        text.append("This is the newest bid that has been built, and it is not for tomorrow.")
    elif not bid.issued:
        text.append(f"It has not been issued: run tailwatt bid --market {view.market.name}.")
    return [*text, *([_in_words(caveats)] if caveats else [])], old or bool(caveats)


def _span(shares: pd.Series) -> str:
    low, high = f"{shares.min():.0%}", f"{shares.max():.0%}"
    return low if low == high else f"{low} to {high}"


def _trust(view: MarketView) -> Answer:
    scores, tests = (view.rows(table, "AND model = ?", view.model) for table in ("scores", "chi_square"))
    if scores.empty:
        return [view.missing("test of the forecasts", "scores", "validation")], True
    held, failing = coverage_at_90(view.rows("coverage", "AND model = ?", view.model))
    gains, passed = 1 - scores["pinball"] / scores["naive_pinball"], tests["passed"].sum()
    doubts = {
        "It cannot be told yet, without load and real-time prices to test on.": tests.empty,
        "No: their probabilities do not match what happened.": len(tests) - passed > FAILURES_BY_CHANCE,
        "It is too early to tell: the tests cover few days.": tests["observations"].median() < POWERFUL_OBSERVATIONS,
        "With care: their ranges are too narrow, or a naive forecast does as well.": held.min() < 86
        or gains.min() <= 0,
        "With care: at some hours of the day their ranges are too narrow or too wide.": not failing.empty,
    }
    verdict = next((words for words, applies in doubts.items() if applies), "Yes, on the record so far.")
    calibration = ""
    if len(tests):
        calibration = f"The {view.model} model passes its calibration test in {passed} of {len(tests)} hours. "
    return [
        f"{verdict} {calibration}Ranges meant to hold 90% of outcomes held {_span(held / 100)}. "
        f"Errors were {_span(gains)} smaller than a seasonal-naive forecast's."
    ], any(doubts.values())


def _saving(view: MarketView) -> Answer:
    bid = view.settings.bid
    rows = view.rows(
        "backtest_summary", "AND (model = 'operational' OR policy = 'ols') AND settlement = ?", bid.settlement
    ).set_index("policy")
    if bid.policy not in rows.index:
        return [view.missing("backtest of the operational model", "backtest_hours", "procurement")], True
    settled = view.rows("(SELECT DISTINCT market, interval_start FROM backtest_hours)", "ORDER BY interval_start")
    own, (start, end) = rows.loc[bid.policy], view.local(settled["interval_start"]).date[[0, -1]]
    if "ols" not in rows.index:
        return [
            f"From {start} to {end}, under {bid.settlement}, {bid.policy} cost {dollars(own.cost_usd)}, and buying "
            f"the median forecast {dollars(rows['cost_usd']['median'])}. No saving is given, since the least-squares "
            "baseline needs a history of load that stays clear of zero.",
        ], False
    doubt = ", so it may be chance" if own.saving_low_percent <= 0 <= own.saving_high_percent else ""
    return [
        f"From {start} to {end}, under {bid.settlement}, {bid.policy} cost {abs(own.saving_percent):.2f}% "
        f"{'less' if own.saving_percent >= 0 else 'more'} than buying a "
        "least-squares forecast. The saving's 90% interval is "
        f"{own.saving_low_percent:.2f}% to {own.saving_high_percent:.2f}%{doubt}.",
        f"Its worst 5% of days cost {dollars(own.tail_risk_usd)} a day more than buying the true load ahead. "
        f"Buying the least-squares forecast risked {dollars(rows['tail_risk_usd']['ols'])}, and "
        f"buying everything in real time {dollars(rows['tail_risk_usd']['all_spot'])}.",
    ], own.saving_low_percent <= 0


def _in_words(text: str) -> str:
    for column, words in _SERIES.items():
        text = text.replace(column, words)
    return text[0].upper() + text[1:]


def _data(view: MarketView) -> Answer:
    quality = view.rows("data_quality")
    extent = f"The data runs from {view.market.first_day} to {view.market.last_day}."
    if view.warnings or quality.empty:
        return [extent, *map(_in_words, view.warnings)], True
    return [f"None found: no gaps, no implausible values and nothing out of date. {extent}"], False


def answers(view: MarketView) -> Markup:
    current = view.bid is None or view.bid.day >= pd.Timestamp(today(view.market.timezone) + DAY)
    questions = {
        "Tomorrow's bid" if current else "The latest bid": _bid,
        "Can the forecasts be trusted?": _trust,
        "What did the policy save, and at what risk?": _saving,
        "Is there trouble in the data?": _data,
    }
    cards = []
    for question, answer in questions.items():
        text, warning = answer(view)
        body = html.join(part if isinstance(part, Markup) else html.paragraph(part) for part in text)
        cards.append(
            Markup('<div class="answer {}"><h4>{}</h4>{}</div>').format("warning" if warning else "", question, body)
        )
    return html.grid(cards)
