"""The report's first lines: each market and book this morning, and their total."""

import pandas as pd
from markupsafe import Markup

from tailwatt.days import today
from tailwatt.report import html
from tailwatt.report.view import MarketView
from tailwatt.words import dollars

_COLUMNS = {
    "name": ("Market or book", ""),
    "day": ("Delivery", ""),
    "deadline": ("Deadline", ""),
    "state": ("Bid", ""),
    "cost": ("Expected cost", ""),
    "range": ("90% range", ""),
    "risk": ("Risk, against the limit", ""),
    "warning": ("Warning", ""),
}


def _line(view: MarketView) -> dict[str, object]:
    market, bid = view.market, view.bid
    name = Markup('<button data-choose="{0}">{0}</button>{1}').format(
        market.name, html.SIMULATED if market.simulated else ""
    )
    troubles = ["check the data"] if view.warnings else []
    if not bid:
        return {"name": name, "state": "None yet" if market.has_load else "Prices only", "warning": _warning(troubles)}
    facts, state = bid.facts, "Not issued"
    if bid.is_issued:
        state = "Issued" if facts.issued_at <= bid.deadline else "Issued late"
    if bid.day <= today(market.timezone):
        troubles.insert(0, "not for tomorrow")
    if bid.over_limit:
        troubles.append("over the limit")
    if facts.caveats:
        troubles.append("has caveats")
    return {
        "name": name,
        "day": f"{bid.day:%a %Y-%m-%d}",
        "deadline": f"{bid.deadline:%a %H:%M %Z}",
        "state": state,
        "cost": dollars(facts.day_cost_usd),
        "range": f"{dollars(facts.day_cost_p05_usd)} to {dollars(facts.day_cost_p95_usd)}",
        "risk": f"{dollars(facts.risk_usd)} of {dollars(facts.limit_usd)}",
        "warning": _warning(troubles),
    }


def _warning(troubles: list[str]) -> Markup:
    return Markup('<span class="trouble">{}</span>').format(", ".join(troubles).capitalize())


def _total(views: list[MarketView]) -> list[dict[str, object]]:
    """Of the newest day's bids. Simulated money is never added to real, and ranges do not add up."""
    bids = [view.bid for view in views if view.bid]
    bids = [bid for bid in bids if not bid.market.simulated] or bids
    if len(views) < 2 or not bids:
        return []
    day = max(bid.day for bid in bids)
    bids = [bid for bid in bids if bid.day == day]
    cost, risk, limit = (sum(bid.facts[name] for bid in bids) for name in ("day_cost_usd", "risk_usd", "limit_usd"))
    row = {
        "name": Markup("<b>Total</b>") + (html.SIMULATED if bids[0].market.simulated else ""),
        "day": f"{day:%a %Y-%m-%d}",
        "state": f"{sum(bid.is_issued for bid in bids)} of {len(bids)} issued",
        "cost": Markup("<b>{}</b>").format(dollars(cost)),
        "risk": f"At most {dollars(risk)} of {dollars(limit)}",
    }
    return [dict(row)]


def overview(views: list[MarketView]) -> Markup:
    lines = pd.DataFrame([*map(_line, views), *_total(views)], columns=list(_COLUMNS), dtype=object)
    return html.table(lines, _COLUMNS, "overview")
