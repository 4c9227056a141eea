"""Three questions about a market, answered in plain words."""

import pandas as pd
from markupsafe import Markup

from tailwatt.forecast.validation import FAILURES_BY_CHANCE, POWERFUL_OBSERVATIONS, coverage_at_90
from tailwatt.report import html
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES, dollars

_SERIES = {
    "load_mw": "load",
    "da_usd_per_mwh": "day-ahead price",
    "rt_usd_per_mwh": "real-time price",
    "temperature_c": "temperature",
}

Answer = tuple[list[str], bool]
"""Paragraphs, and whether they are a warning."""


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
        "Only partly: their ranges are too narrow, or a naive forecast does as well.": held.min() < 86
        or gains.min() <= 0,
        "Mostly: at some hours of the day their ranges are too narrow or too wide.": not failing.empty,
    }
    verdict = next((words for words, applies in doubts.items() if applies), "Yes, on the record so far.")
    calibration = ""
    # A count of passes beside a doubt on other grounds would read as a second verdict.
    if len(tests) and verdict.startswith(("Yes", "No")):
        calibration = f"The {view.model} model passes its calibration test in {passed} of {len(tests)} hours. "
    return [
        f"{verdict} {calibration}Ranges meant to hold 90% of outcomes held {_span(held / 100)}. "
        f"Errors were {_span(gains)} smaller than a seasonal-naive forecast's."
    ], any(doubts.values())


def _saving(view: MarketView) -> Answer:
    bid = view.settings.bid
    chosen = "AND model = 'operational' AND settlement = ? AND policy = ? AND saving_vs_median_percent NOTNULL"
    rows = view.rows("backtest_summary", chosen, bid.settlement, bid.policy)
    if rows.empty:
        return [view.missing("backtest of the operational model", "backtest_hours", "procurement")], True
    if bid.policy == "median":
        return ["The bid is the forecast, which is what savings and risks are measured against."], False
    settled = view.rows("(SELECT DISTINCT market, interval_start FROM backtest_hours)", "ORDER BY interval_start")
    own, (start, end) = rows.iloc[0], view.local(settled["interval_start"]).date[[0, -1]]
    saving, low, high = (own[f"saving_vs_median{end}_percent"] for end in ("", "_low", "_high"))
    doubt = ", so it may be chance" if low <= 0 <= high else ""
    limit, cap = view.settings.bidding.daily_limit_percent, view.settings.bidding.daily_limit_usd
    limits = f"{limit:g}%" if cap is None else f"{limit:g}% or {dollars(cap)}"
    return [
        f"From {start} to {end}, the {POLICIES[bid.policy]} bid cost {abs(saving):.2f}% "
        f"{'less' if saving >= 0 else 'more'} than bidding the forecast. "
        f"The saving's 90% interval is {low:z.2f}% to {high:z.2f}%{doubt}.",
        f"Its worst 5% of days added {own.risk_percent:.1f}% of a day's bill, or {dollars(own.risk_usd)}, "
        f"against a limit of {limits}. The worst of all added {dollars(own.worst_day_usd)}.",
    ], low <= 0 or own.risk_percent > limit or (cap is not None and own.risk_usd > cap)


def in_words(text: str) -> str:
    for column, words in _SERIES.items():
        text = text.replace(column, words)
    return text[0].upper() + text[1:]


def _data(view: MarketView) -> Answer:
    quality = view.rows("data_quality")
    extent = f"The data runs from {view.market.first_day} to {view.market.last_day}."
    if view.warnings or quality.empty:
        return [extent, *map(in_words, view.warnings)], True
    return [f"None found: no gaps, no implausible values and nothing out of date. {extent}"], False


def data_card(view: MarketView) -> Markup:
    return html.card("Is there trouble in the data?", *_data(view))


def verdict_cards(view: MarketView) -> Markup:
    return html.grid(
        [
            html.card("What did the bid save, and at what risk?", *_saving(view)),
            html.card("Can the forecasts be trusted?", *_trust(view)),
        ]
    )
