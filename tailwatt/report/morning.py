"""One market's morning: the bid, the forecasts behind it, its file, and how earlier bids did."""

from collections.abc import Iterator
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.bids.outbox import formats_in_outbox, outbox_file
from tailwatt.days import month_of, on_days
from tailwatt.procurement.results import limit_record
from tailwatt.report import html
from tailwatt.report.answers import data_card, in_words
from tailwatt.report.charts import band, bars, line
from tailwatt.report.view import TARGETS, UNITS, MarketView
from tailwatt.words import POLICIES, dollars

_TIME = "Hour starting (local)"
_REASONS = {"calendar": "the calendar", "weather": "the weather", "other_inputs": "other input"}


def _file(view: MarketView, bid: IssuedBid) -> Markup:
    command = f"tailwatt bid --market {view.market.name} --format {view.settings.bid.format}"
    paths = [
        outbox_file(view.home, bid, form).relative_to(view.home.path) for form in formats_in_outbox(view.home, bid)
    ]
    if not bid.is_issued:
        return html.paragraph(Markup("It has not been issued. Run <code>{}</code>.").format(command))
    if not paths:
        return html.paragraph(Markup("It has no file in the outbox. Run <code>{}</code>.").format(command))
    links = (Markup('<a href="{}" download>{}</a>').format(quote(path.as_posix()), path.name) for path in paths)
    return html.paragraph(Markup("Its file: ") + Markup(", ").join(links))


def _bid_card(view: MarketView, bid: IssuedBid) -> Markup:
    facts = bid.facts
    text = [f"Expect a load of {bid.hours['load_p50'].sum():,.0f} MWh. {bid.cost_words}", bid.risk_words]
    if facts.caveats:
        text.append(in_words(facts.caveats))
    title = f"The bid for {bid.day:%A %Y-%m-%d}: {POLICIES[facts.policy]}"
    return html.card(title, [*text, _file(view, bid)], bid.over_limit or bool(facts.caveats))


def _bid_chart(view: MarketView, sheet: pd.DataFrame) -> Markup:
    hours = view.local(sheet.index)
    traces = [
        bars("at any price", hours, sheet["fixed_mw"]),
        bars("at the forecast price", hours, sheet["likely_mw"] - sheet["fixed_mw"], 5),
        bars("if cheaper", hours, sheet["most_mw"] - sheet["likely_mw"], 4),
        line("load forecast", hours, sheet["load_p50"], 6),
    ]
    return view.chart("What the bid buys", "The rest is settled in real time.", traces, _TIME, "MW", stacked=True)


def _why(reasons: pd.DataFrame, unit: str) -> str:
    means = reasons[["median", "recent_level", *_REASONS]].mean()
    form = ",.0f" if abs(means["median"]) >= 1000 else ",.2f"
    moves = [
        f"{words} {'adds' if means[part] > 0 else 'takes off'} {abs(means[part]):{form}}"
        for part, words in _REASONS.items()
        if abs(means[part]) >= 0.005
    ]
    return (
        f"It averages {means['median']:{form}} {unit}. Recent days suggest {means['recent_level']:{form}}"
        + "".join(f"; {move}" for move in moves)
        + "."
    )


def _forecast_charts(view: MarketView, bid: IssuedBid) -> Iterator[Markup]:
    hours = view.local(bid.hours.index)
    stored = on_days(
        view.rows("forecast_reasons", "AND month = ?", month_of(bid.day)), bid.day, bid.day, view.market.timezone
    )
    for target in ("load", "da_price"):
        low, median, high = (bid.hours[f"{target}_p{level}"] for level in (10, 50, 90))
        traces, reading = [*band("80% range", hours, low, high), line("forecast", hours, median)], ""
        if len(reasons := stored[stored["target"] == target].sort_values("interval_start")):
            traces.append(
                line("from recent days alone", view.local(reasons["interval_start"]), reasons["recent_level"], 1)
            )
            reading = _why(reasons, UNITS[target])
        yield view.chart(f"{TARGETS[target]} on the day", reading, traces, _TIME, UNITS[target])


def _hours(view: MarketView, bid: IssuedBid, sheet: pd.DataFrame) -> Markup:
    mw = f",.{bid.decimals}f"
    steps = bid.curves[bid.curves["quantity_mw"] > bid.curves["interval_start"].map(sheet["fixed_mw"])][::-1]
    words = [f"{step.quantity_mw:{mw}}\u00a0at\u00a0${step.price_usd_per_mwh:,.2f}" for step in steps.itertuples()]
    rows = sheet.assign(
        hour=sheet.index.tz_convert(view.market.timezone).strftime("%H:%M %Z"),
        curve=pd.Series(words, steps["interval_start"], dtype=object).groupby(level=0).agg("; ".join),
    )
    columns = {
        "hour": ("Hour starting", ""),
        "load_p50": ("Load (MW)", mw),
        "da_price_p50": ("Price ($/MWh)", ".2f"),
        "expected_cost_usd": ("Expected cost ($)", ",.0f"),
        "fixed_mw": ("Bought at any price (MW)", mw),
        "curve": ("MW in all, at or below a price", ""),
    }
    return html.table(rows, columns, "wraps")


def _record(view: MarketView) -> Iterator[Markup]:
    results = view.rows("bid_results", "AND added_cost_usd NOTNULL ORDER BY delivery_day")
    if results.empty:
        text = "No bid that was issued before its deadline has been settled yet."
        yield html.card("The latest result", [text])
        return
    last, saved = results.iloc[-1], -results["added_cost_usd"].cumsum()
    held, record = limit_record(results)
    text = (
        f"It cost {dollars(last.cost_usd)}, where {dollars(last.expected_cost_usd)} was expected. That is "
        f"{dollars(abs(last.added_cost_usd))} {'more' if last.added_cost_usd > 0 else 'less'} "
        "than bidding the forecast."
    )
    total = f"In all, issued bids have {'saved' if saved.iloc[-1] >= 0 else 'lost'} {dollars(abs(saved.iloc[-1]))}."
    yield html.card(f"The result of {last.delivery_day:%A %Y-%m-%d}", [text, f"{total} {record}."], not held)
    traces = [line("saved", results["delivery_day"], saved, mode="lines+markers")]
    yield view.chart(
        "The record of issued bids", "Against bidding the forecast.", traces, "Delivery day", "Saved so far ($)"
    )


def morning(view: MarketView) -> Iterator[Markup]:
    if bid := view.bid:
        sheet = bid.sheet
        yield html.grid([_bid_card(view, bid), _bid_chart(view, sheet), *_forecast_charts(view, bid)])
        yield html.heading(3, "The bid, hour by hour", view.market.simulated)
        yield _hours(view, bid, sheet)
        yield html.grid([*_record(view), data_card(view)])
        return
    if view.market.has_load:
        yield view.missing("bid", "bid_curves", "procurement")
    yield html.grid([data_card(view)])
