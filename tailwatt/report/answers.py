"""The risk committee's two questions about a market, answered in plain words."""

import pandas as pd
from markupsafe import Markup

from tailwatt.forecast.validation import FAILURES_BY_CHANCE, POWERFUL_OBSERVATIONS, coverage_at_90
from tailwatt.report import html
from tailwatt.report.promises import LEAST_HELD_PERCENT
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES, against_forecast, dollars, less_or_more

Answer = tuple[list[str], bool]
"""Paragraphs, and whether they are a warning."""


def _span(shares: pd.Series) -> str:
    low, high = f"{shares.min():.0%}", f"{shares.max():.0%}"
    return low if low == high else f"{low} to {high}"


def _trust(view: MarketView) -> Answer:
    scores, tests = (view.rows(table, "AND model = ?", view.model) for table in ("scores", "chi_square"))
    if scores.empty:
        return [view.missing("test of the forecasts", "operational/scores")], False
    held, failing = coverage_at_90(view.rows("coverage", "AND model = ?", view.model))
    gains, passed = 1 - scores["pinball"] / scores["naive_pinball"], tests["passed"].sum()
    doubts = {
        "It cannot be told yet, without load and real-time prices to test on.": tests.empty,
        "No: their probabilities do not match what happened.": len(tests) - passed > FAILURES_BY_CHANCE,
        "It is too early to tell: the tests cover few days.": tests["observations"].median() < POWERFUL_OBSERVATIONS,
        "Only partly: their ranges are too narrow, or a naive forecast does as well.": held.min() < LEAST_HELD_PERCENT
        or gains.min() <= 0,
        "Mostly: their ranges hold overall, but are too narrow or too wide at some hours.": not failing.empty,
    }
    verdict = next((words for words, applies in doubts.items() if applies), "Yes, on the record so far.")
    calibration = ""
    # A count of passes beside a doubt on other grounds would read as a second verdict.
    if len(tests) and verdict.startswith(("Yes", "No")):
        calibration = f"They pass a test of their probabilities in {passed} of the day's {len(tests)} hours. "
    return [
        f"{verdict} {calibration}Ranges meant to hold 90% of outcomes held {_span(held / 100)}. "
        f"Errors were {_span(1 - gains)} of a naive forecast's, which repeats last week."
    ], any(doubts.values())


def _saving(view: MarketView) -> Answer:
    bid = view.settings.bid
    chosen = "AND model = 'operational' AND settlement = ? AND policy = ? AND saving_vs_median_percent NOTNULL"
    rows = view.rows("backtest_summary", chosen, bid.settlement, bid.policy)
    if rows.empty:
        return [view.missing("backtest of the bid", "backtest_summary")], False
    if bid.policy == "median":
        return ["The bid is the forecast, which is what savings and risks are measured against."], False
    settled = view.rows("(SELECT market, min(interval_start), max(interval_start) FROM backtest_hours GROUP BY 1)")
    own, (start, end) = rows.iloc[0], view.local(pd.DatetimeIndex(settled.iloc[0, 1:])).date
    saving, low, high = (own[f"saving_vs_median{side}_percent"] for side in ("", "_low", "_high"))
    doubt = ", so it may be chance" if low <= 0 <= high else ""
    limit, cap = view.settings.bidding.daily_limit_percent, view.settings.bidding.daily_limit_usd
    limits = f"{limit:g}%" if cap is None else f"{limit:g}% or {dollars(cap)}"
    return [
        f"From {start} to {end}, the {POLICIES[bid.policy]} bid cost {against_forecast(saving)}. "
        f"The 90% interval runs from {less_or_more(high)} to {less_or_more(low)}{doubt}.",
        f"Its worst 5% of days added {own.risk_percent:.1f}% of a day's bill, or {dollars(own.risk_usd)}, "
        f"against a limit of {limits}. The worst of all added {dollars(own.worst_day_usd)}.",
    ], high < 0 or own.risk_percent > limit or (cap is not None and own.risk_usd > cap)


def verdict_cards(view: MarketView) -> Markup:
    return html.grid(
        [
            html.card("What did the bid save, and at what risk?", *_saving(view), view.market.simulated),
            html.card("Can the forecasts be trusted?", *_trust(view), view.market.simulated),
        ]
    )
