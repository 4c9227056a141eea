"""The whole report, as one file that asks nothing of the network."""

from collections.abc import Callable, Iterator
from importlib.resources import files

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.backtests import backtests
from tailwatt.report.committee import committee
from tailwatt.report.dispatch import dispatch
from tailwatt.report.forecasts import forecasts
from tailwatt.report.hedging import hedging
from tailwatt.report.morning import morning
from tailwatt.report.overview import overview
from tailwatt.report.papers import papers
from tailwatt.report.retail import retail
from tailwatt.report.view import MarketView
from tailwatt.warehouse.session import Session

Part = Callable[[MarketView], Iterator[Markup]]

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


def _of_market(view: MarketView, part: Part, title: str) -> Markup:
    heading = html.heading(2, f"{title}: {view.market.name}", view.market.simulated) if title else ""
    return Markup('<div data-market="{}">{}{}</div>').format(view.market.name, heading, html.join(part(view)))


def _tabs(session: Session, views: list[MarketView]) -> dict[str, list[Markup]]:
    nothing = html.missing("market data", "tailwatt import --help")

    def each(part: Part, title: str = "") -> list[Markup]:
        return [_of_market(view, part, title) for view in views] or [nothing]

    return {
        "This morning": [overview(views), *each(morning)],
        "Risk committee": list(committee(session, views)),
        "Segments": each(retail, "Customer segments"),
        "Hedging": each(hedging, "Forward sales"),
        "Dispatch": [html.heading(2, "Dispatch with demand response"), *dispatch(session)],
        "Diagnostics": each(_diagnostics, "Forecasts"),
        "Papers": each(papers, "The papers' model"),
    }


def _body(session: Session, views: list[MarketView]) -> Iterator[Markup]:
    tabs, now = _tabs(session, views), pd.Timestamp.now("UTC")
    options = html.join(Markup('<option value="{}">{}</option>').format(v.market.name, v.market.label) for v in views)
    yield Markup(
        '<header><h1>Tailwatt</h1><span class="quiet">Made on <time datetime="{}">{} UTC</time></span>'
        '<span id="old" class="trouble" hidden>This page is over a day old.</span>'
        '<select aria-label="Market or book">{}</select></header>'
    ).format(f"{now:%Y-%m-%dT%H:%MZ}", f"{now:%Y-%m-%d at %H:%M}", options)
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
