"""The whole report, as one file that asks nothing of the network."""

from collections.abc import Iterator
from importlib.resources import files

import pandas as pd
from markupsafe import Markup

from tailwatt.report import html
from tailwatt.report.answers import answers
from tailwatt.report.dispatch import dispatch
from tailwatt.report.forecasts import forecasts
from tailwatt.report.hedging import hedging
from tailwatt.report.procurement import procurement
from tailwatt.report.retail import retail
from tailwatt.report.view import MarketView
from tailwatt.warehouse.session import Session

_PARTS = {
    "Forecasts": forecasts,
    "Bids and reserves": procurement,
    "Customer segments": retail,
    "Forward sales": hedging,
}
_PAGE = Markup("""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Tailwatt report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,"><style>{style}</style></head>
<body>{body}
<script>{plotly}</script><script>{script}</script></body></html>
""")


def _links(links: dict[str, str]) -> Markup:
    return Markup("<nav>{}</nav>").format(
        html.join(Markup('<a href="#{}">{}</a>').format(*link) for link in links.items())
    )


def _body(session: Session, views: list[MarketView]) -> Iterator[Markup]:
    yield html.heading(1, "Tailwatt report")
    yield html.paragraph(f"Made on {pd.Timestamp.now('UTC'):%Y-%m-%d at %H:%M} UTC.", "quiet")
    if not views:
        yield html.missing("market data", "tailwatt demo", "Use tailwatt import for your own.")
    for view in views:
        yield html.heading(3, f"Market {view.market.name}", view.market.simulated)
        yield answers(view)
        yield html.paragraph(
            _links(
                {f"{view.market.name}-{index}": title for index, title in enumerate(_PARTS)} | {"dispatch": "Dispatch"}
            )
        )
    for view in views:
        for index, (title, part) in enumerate(_PARTS.items()):
            yield html.heading(2, f"{title}: {view.market.name}", view.market.simulated, f"{view.market.name}-{index}")
            yield from part(view)
    yield html.heading(2, "Dispatch with demand response", anchor="dispatch")
    yield from dispatch(session)


def report_page(session: Session, views: list[MarketView]) -> str:
    own = files("tailwatt.report")
    sources = {
        "style": own / "page.css",
        "script": own / "page.js",
        "plotly": files("plotly") / "package_data" / "plotly.min.js",
    }
    code = {name: Markup(source.read_text(encoding="utf-8")) for name, source in sources.items()}
    return str(_PAGE.format(body=html.join(_body(session, views)), **code))
