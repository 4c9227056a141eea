"""One market's morning: the bid and its file, with the forecasts, the record and any trouble around it."""

import re
from collections.abc import Iterator
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.bids.outbox import formats_in_outbox, outbox_file
from tailwatt.report import html
from tailwatt.report.charts import HOUR_STARTING, bars, line
from tailwatt.report.reasons import forecast_charts
from tailwatt.report.record import record
from tailwatt.report.view import MarketView
from tailwatt.words import POLICIES


def is_late(bid: IssuedBid) -> bool:
    return bid.is_issued and bid.facts.issued_at > bid.deadline


def caveats(bid: IssuedBid) -> list[str]:
    """A sentence that only goes on from the one before stays with it."""
    text = html.sentences(bid.facts.caveats) if pd.notna(bid.facts.caveats) else ""
    return [part for part in re.split(r"(?<=\.) (?=[A-Z])(?!They |It |A demand |See: )", text) if part]


def _file(view: MarketView, bid: IssuedBid) -> Markup:
    command = f"tailwatt bid --market {view.market.name} --format {view.settings.bid.format}"
    if not bid.is_issued:
        return html.to_run("It has not been issued. To issue it, run", command)
    paths = [
        outbox_file(view.home, bid, form).relative_to(view.home.path) for form in formats_in_outbox(view.home, bid)
    ]
    if not paths:
        return html.to_run("It has no file in the outbox. For one, run", command)
    links = (Markup('<a href="{}" download>{}</a>').format(quote(path.as_posix()), path.name) for path in paths)
    return html.paragraph(Markup("Its file, in the outbox: ") + Markup(", ").join(links))


def _bid_card(view: MarketView, bid: IssuedBid) -> Markup:
    load = f"Policy: {POLICIES[bid.facts.policy]}. Expected load: {bid.hours['load_p50'].sum():,.0f} MWh."
    text = [load, bid.cost_words, bid.risk_words, _file(view, bid)]
    if is_late(bid):
        text.append(f"It was issued after the deadline of {bid.deadline:%H:%M %Z on %A}.")
    if found := caveats(bid):
        text.append(html.block([Markup("<b>Caveats</b>"), html.bullets(found)], "caveats"))
    title = f"The bid of {view.market.name} for {bid.day:%A %Y-%m-%d}"
    return html.card(title, text, bid.over_limit or not bid.is_issued, view.market.simulated)


def _bid_chart(view: MarketView, sheet: pd.DataFrame) -> Markup:
    hours = view.hour_names(sheet.index)
    traces = [
        bars("at any price", hours, sheet["fixed_mw"]),
        bars("at the forecast price", hours, sheet["likely_mw"] - sheet["fixed_mw"], 5),
        bars("if cheaper", hours, sheet["most_mw"] - sheet["likely_mw"], 4),
        line("load forecast", hours, sheet["load_p50"], 6),
    ]
    reading = "Any difference from the load is settled in real time."
    return view.chart("What the bid buys", reading, traces, HOUR_STARTING, "MW", stacked=True)


def _hours(view: MarketView, bid: IssuedBid, sheet: pd.DataFrame) -> Iterator[Markup]:
    mw, rows = f",.{bid.decimals}f", sheet.assign(hour=view.hour_names(sheet.index))
    columns = {
        "hour": ("Hour starting", ""),
        "load_p50": ("Load forecast (MW)", mw),
        "fixed_mw": ("At any price (MW)", mw),
        "likely_mw": ("At the forecast price (MW)", mw),
        "most_mw": ("At most (MW)", mw),
        "da_price_p50": ("Price forecast ($/MWh)", ",.2f"),
        "expected_cost_usd": ("Expected cost ($)", ",.0f"),
    }
    yield html.heading(4, "What the bid buys, hour by hour", view.market.simulated)
    yield html.table(rows, columns, "hours")
    steps = bid.curves[bid.curves["quantity_mw"] > bid.curves["interval_start"].map(sheet["fixed_mw"])][::-1]
    if len(steps):
        words = [f"{step.quantity_mw:{mw}}\u00a0at\u00a0${step.price_usd_per_mwh:,.2f}" for step in steps.itertuples()]
        curves = pd.Series(words, steps["interval_start"], dtype=object).groupby(level=0).agg("; ".join)
        columns = {"hour": ("Hour starting", ""), "curve": ("MW bought in all, at or below a price", "")}
        table = html.table(rows.assign(curve=curves).dropna(subset="curve"), columns, "wraps")
        yield html.folded("Every priced step", table)


def _trouble_card(view: MarketView) -> Markup:
    market = view.market
    extent = f"The data of {market.name} runs from {market.first_day} to {market.last_day}."
    found = html.bullets(html.sentences(trouble.text) for trouble in view.troubles)
    if not view.troubles:
        found = html.paragraph("None found: no gaps, no suspect values and nothing out of date.")
    urgent = any(trouble.urgent for trouble in view.troubles)
    return html.card("Is there trouble in the data or the runs?", [found, extent], urgent, market.simulated)


def morning(view: MarketView) -> Iterator[Markup]:
    if bid := view.bid:
        sheet = bid.sheet
        yield html.grid([_bid_card(view, bid), _bid_chart(view, sheet), *forecast_charts(view, bid)])
        yield html.grid([html.block(_hours(view, bid, sheet)), html.block([*record(view), _trouble_card(view)])])
        return
    if view.market.has_load:
        yield html.missing(f"bid for {view.market.name}", f"tailwatt bid --market {view.market.name}")
    yield html.grid([_trouble_card(view)])
