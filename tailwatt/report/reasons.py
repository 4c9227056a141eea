"""The load and price that a bid expects, and why."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.days import month_of
from tailwatt.report.charts import HOUR_STARTING, band, line
from tailwatt.report.view import TARGETS, UNITS, MarketView

_MOVES = {
    "calendar": ("the calendar adds", "the calendar takes off"),
    "weather": ("the weather adds", "the weather takes off"),
    "other_inputs": ("published forecasts add", "published forecasts take off"),
}


def _why(reasons: pd.DataFrame, form: str, subject: str = "It") -> str:
    """`form` writes an amount with its unit."""
    means = reasons[["median", "recent_level", *_MOVES]].mean()
    moves = [
        f"; {up if means[part] > 0 else down} {amount}"
        for part, (up, down) in _MOVES.items()
        if (amount := form.format(abs(means[part]))) != form.format(0)
    ]
    average, recent = form.format(means["median"]), form.format(means["recent_level"])
    return f"{subject} averages {average}. Recent days alone suggest {recent}{''.join(moves)}."


def forecast_charts(view: MarketView, bid: IssuedBid) -> Iterator[Markup]:
    hours, stored = view.hour_names(bid.hours.index), view.rows("forecast_reasons", "AND month = ?", month_of(bid.day))
    for target, form in (("load", f"{{:,.{bid.decimals}f}}\u00a0MW"), ("da_price", "${:,.2f}")):
        low, median, high = (bid.hours[f"{target}_p{level}"] for level in (10, 50, 90))
        traces = [*band("80% range", hours, low, high), line("forecast", hours, median)]
        reasons = stored[stored["target"] == target].set_index("interval_start").reindex(bid.hours.index)
        if reasons["median"].isna().any():
            reading: str = Markup("For its reasons, run <code>tailwatt run --market {}</code>").format(view.market.name)
        elif np.allclose(reasons["median"], median, rtol=1e-4, atol=1e-4):
            traces.append(line("recent days alone", hours, reasons["recent_level"], 1))
            reading = _why(reasons, form)
        else:
            traces.append(line("newer forecast", hours, reasons["median"], 1))
            reading = _why(reasons, form, "The forecast has changed since this bid was issued, and now")
        yield view.chart(f"{TARGETS[target]} on {bid.day:%A}", reading, traces, HOUR_STARTING, UNITS[target])
