"""The risk committee's tab: a printed page for each market, with its promises and the choice of a limit."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.answers import verdict_cards
from tailwatt.report.charts import band, labelled, line
from tailwatt.report.promises import (
    BROKEN,
    EARLY,
    KEPT,
    UNTESTED,
    Promise,
    dispatch_promises,
    is_bid_for,
    market_promises,
)
from tailwatt.report.view import MarketView
from tailwatt.warehouse.session import Session

_STYLES = {KEPT: "kept", EARLY: "", BROKEN: "trouble", UNTESTED: "quiet"}
_KEY = (
    f"“{KEPT}” allows for chance, except on a limit or a bound. “{EARLY}” means too short a record, with no clear "
    "miss so far. All but the issued bids are replayed on history. A reserve is a percentage of each hour's forecast, "
    "so it is large for a load that at times falls far, as with solar."
)
_MOST_WITHOUT_SUMMARY = 2


def _table(promises: list[Promise]) -> Markup:
    rows = pd.DataFrame(
        [each._replace(verdict=html.span(each.verdict, _STYLES[each.verdict])) for each in promises], dtype=object
    )
    titles = {"what": "Promise", "promised": "Promised", "seen": "Seen", "basis": "Over", "verdict": "Held?"}
    return html.table(rows, {name: (title, "") for name, title in titles.items()}, "promises stacks")


def _limits(view: MarketView) -> Iterator[Markup]:
    points = view.rows(
        "limit_frontier", "AND settlement = ? ORDER BY daily_limit_percent", view.settings.bid.settlement
    )
    if points.empty:
        return
    in_dollars = points["daily_limit_usd"].notna().all()
    ending, unit, form = ("usd", "$", "${:,.0f}") if in_dollars else ("percent", "% of a day's bill", "{:g}%")
    limits = points[f"daily_limit_{ending}"]
    names = limits.map(form.format) + points["is_own"].map({True: " (yours)", False: ""})
    saving, low, high = (points[f"saving_vs_median{end}_percent"] for end in ("", "_low", "_high"))
    traces = [
        *band("90% interval", limits, low, high),
        labelled(line("saving", limits, saving, mode="lines+markers"), limits.map(form.format)),
    ]
    reading = "The limited bid, against bidding the forecast."
    yield view.chart("What each limit would have saved", reading, traces, f"Daily limit ({unit})", "Saving (%)")
    amount = ",.0f" if in_dollars else ".1f"
    columns = {
        "name": ("Daily limit", ""),
        "saving_vs_median_percent": ("Saving (%)", ".2f"),
        f"risk_{ending}": (f"Worst 5% of days ({unit[0]})", amount),
        f"worst_day_{ending}": (f"Worst day ({unit[0]})", amount),
        "months_held_percent": ("Months it held (%)", ".0f"),
    }
    reading = (
        f"Cost above bidding the forecast, in {unit}. The limit is on the mean of the worst 5% of days. "
        "In a single month that is one or two days, so some months go over."
    )
    title = html.heading(4, "What each limit would have risked", view.market.simulated)
    yield html.block([title, html.paragraph(reading, "quiet footnote"), html.table(points.assign(name=names), columns)])


def _page(view: MarketView, promises: list[Promise]) -> Iterator[Markup]:
    yield html.heading(2, f"Promises and their record: {view.market.name}", view.market.simulated)
    yield _table(promises)
    yield html.paragraph(_KEY, "quiet footnote")
    if is_bid_for(view):
        yield verdict_cards(view)
        yield html.grid(_limits(view))


def _summary(pages: list[tuple[MarketView, list[Promise]]]) -> Iterator[Markup]:
    rows = [
        {
            "name": view.market.label,
            "broken": html.span("; ".join(each.what for each in promises if each.verdict == BROKEN), "trouble"),
            **{verdict: sum(each.verdict == verdict for each in promises) for verdict in _STYLES},
        }
        for view, promises in pages
    ]
    titles = {KEPT: "Held", EARLY: "Too early", UNTESTED: "No record", BROKEN: "Did not hold"}
    counts = {verdict: (title, "d") for verdict, title in titles.items()}
    yield html.heading(2, "Promises, by market and book")
    yield html.table(
        pd.DataFrame(rows, dtype=object), {"name": ("Market or book", ""), **counts, "broken": ("", "")}, "wraps"
    )


def committee(session: Session, views: list[MarketView]) -> Iterator[Markup]:
    pages = [(view, promises) for view in views if (promises := market_promises(view))]
    if len(pages) > _MOST_WITHOUT_SUMMARY:
        yield html.block(_summary(pages), "page")
    for view, promises in pages:
        yield html.block(_page(view, promises), "page")
    if not pages:
        name = views[0].market.name if views else "NAME"
        yield html.missing("backtest", f"tailwatt run --market {name}")
    if bounds := dispatch_promises(session):
        yield html.block([html.heading(2, "Dispatch bounds"), _table(bounds)], "page")
