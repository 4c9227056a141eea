"""How the bids that were really issued turned out."""

from collections.abc import Iterator

import pandas as pd
from markupsafe import Markup

from tailwatt.procurement.limit_record import FEWEST_DAYS
from tailwatt.procurement.results import limit_record
from tailwatt.report import html
from tailwatt.report.charts import bars, line
from tailwatt.report.view import MarketView
from tailwatt.words import dollars

# With fewer days, an axis of dates would mark hours.
_FEWEST_FOR_DATES = 8


def _latest(day: pd.Series) -> str:
    if day.hours < day.bid_hours:
        cost = f"Only {day.hours} of its {day.bid_hours} hours could be settled. They cost {dollars(day.cost_usd)}."
    else:
        cost = (
            f"It cost {dollars(day.cost_usd)}, where {dollars(day.expected_cost_usd)} was expected "
            f"(90% range {dollars(day.low_usd)} to {dollars(day.high_usd)})."
        )
    if round(day.added_cost_usd) == 0:
        return f"{cost} Bidding the forecast would have cost the same."
    side = "less" if day.added_cost_usd > 0 else "more"
    return f"{cost} Bidding the forecast would have cost {dollars(abs(day.added_cost_usd))} {side}."


def record(view: MarketView) -> Iterator[Markup]:
    results, simulated = view.results.dropna(subset="added_cost_usd"), view.market.simulated
    if results.empty:
        text = "A bid's result shows here once its day's load and prices are in, if it was issued before its deadline."
        yield html.card("No result yet", [text])
        return
    last, saved, days = results.iloc[-1], -results["added_cost_usd"], results["delivery_day"]
    held, limit = limit_record(results)
    total = (
        f"Since {days.iloc[0]:%Y-%m-%d}, issued bids have {'saved' if saved.sum() >= 0 else 'lost'} "
        f"{dollars(abs(saved.sum()))} on a bill of {dollars(results['cost_usd'].sum())}. {limit}."
    )
    if held and len(results) < FEWEST_DAYS:
        total += " It is too early to judge by so few."
    title = f"The result of {last.delivery_day:%A %Y-%m-%d}"
    if held and len(results) == 1:
        yield html.card(title, [_latest(last), "It is the first issued bid to be settled."], simulated=simulated)
        return
    yield html.card(title, [_latest(last), total], not held, simulated)
    if len(days) < _FEWEST_FOR_DATES:
        days = days.dt.strftime("%b %d")
    traces = [bars("each day", days, saved, 5), line("running total", days, saved.cumsum(), mode="lines+markers")]
    reading = "Against bidding the forecast. Above zero is a saving."
    yield view.chart("The record of issued bids", reading, traces, "Delivery day", "Saving ($)")
