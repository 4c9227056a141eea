"""The whole report, as one file that asks nothing of the network."""

from collections.abc import Callable, Iterator
from importlib.resources import files

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.committee import committee, dispatch_promises
from tailwatt.report.dispatch import dispatch
from tailwatt.report.forecasts import forecasts
from tailwatt.report.hedging import hedging
from tailwatt.report.morning import morning
from tailwatt.report.overview import overview
from tailwatt.report.procurement import backtests, papers
from tailwatt.report.retail import retail
from tailwatt.report.view import MarketView
from tailwatt.warehouse.session import Session

Part = Callable[[MarketView], Iterator[Markup]]

# Each book's diagnostics take as long to draw up as its bid, and so would slow a large morning.
_MOST_WITH_DIAGNOSTICS = 8
_PAGE = Markup("""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Tailwatt report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,"><style>{style}</style></head>
<body>{body}
<script>{plotly}</script><script>{script}</script></body></html>
""")


def _diagnostics(view: MarketView) -> Iterator[Markup]:
    yield from forecasts(view)
    yield from backtests(view)


def _left_out(view: MarketView) -> Iterator[Markup]:
    yield html.paragraph(
        "With so many books, their diagnostics are left to the tables and to Dagster's checks.", "quiet"
    )


def _of_market(view: MarketView, title: str, part: Part, chosen_only: bool = True) -> Markup:
    if not (content := html.join(part(view))):
        return Markup()
    heading = html.heading(2, f"{title}: {view.market.name}", view.market.simulated)
    if chosen_only:
        return Markup('<div data-market="{}">{}{}</div>').format(view.market.name, heading, content)
    return Markup('<div class="page">{}{}</div>').format(heading, content)


def _tabs(session: Session, views: list[MarketView]) -> dict[str, list[Markup]]:
    def each(title: str, part: Part, long: bool = False) -> list[Markup]:
        crowded = long and len(views) > _MOST_WITH_DIAGNOSTICS
        return [_of_market(view, title, _left_out if crowded and view.market.follows else part) for view in views]

    first = overview(views) if views else html.missing("market data", "tailwatt demo", "Or import your own.")
    promises = [_of_market(view, "Promises and their record", committee, chosen_only=False) for view in views]
    return {
        "This morning": [first, *each("This morning", morning)],
        "Risk committee": [*promises, *dispatch_promises(session)],
        "Segments": each("Customer segments", retail),
        "Hedging": each("Forward sales", hedging),
        "Dispatch": [html.heading(2, "Dispatch with demand response"), *dispatch(session)],
        "Diagnostics": each("Forecasts", _diagnostics, long=True),
        "Papers": each("The papers' model", papers, long=True),
    }


def _body(session: Session, views: list[MarketView]) -> Iterator[Markup]:
    tabs = _tabs(session, views)
    options = html.join(Markup('<option value="{}">{}</option>').format(v.market.name, v.market.label) for v in views)
    yield Markup(
        '<header><h1>Tailwatt</h1><span class="quiet">Made on {} UTC</span>'
        '<select aria-label="Market or book">{}</select></header>'
    ).format(f"{pd.Timestamp.now('UTC'):%Y-%m-%d at %H:%M}", options)
    yield Markup("<nav>{}</nav>").format(
        html.join(Markup('<button data-open="{0}">{0}</button>').format(name) for name in tabs)
    )
    for name, content in tabs.items():
        yield Markup('<section data-tab="{}">{}</section>').format(name, html.join(content))


def report_page(session: Session, views: list[MarketView]) -> str:
    own = files("tailwatt.report")
    sources = {
        "style": own / "page.css",
        "script": own / "page.js",
        "plotly": files("plotly") / "package_data" / "plotly.min.js",
    }
    code = {name: Markup(source.read_text(encoding="utf-8")) for name, source in sources.items()}
    return str(_PAGE.format(body=html.join(_body(session, views)), **code))
