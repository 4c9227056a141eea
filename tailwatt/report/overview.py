"""The report's first lines: each market and book this morning, and their total."""

from datetime import date

import pandas as pd
from markupsafe import Markup

from tailwatt.bids.issued import IssuedBid
from tailwatt.days import today
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.report import html
from tailwatt.report.morning import caveats, is_late
from tailwatt.report.view import MarketView
from tailwatt.words import dollars

_COLUMNS = {
    "name": ("Market or book", ""),
    "day": ("Delivery", ""),
    "deadline": ("Deadline", ""),
    "state": ("Bid", ""),
    "cost": ("Expected cost", ""),
    "range": ("90% range", ""),
    "risk": ("Risk, of the limit", ""),
    "warning": ("Warnings", ""),
}

Line = dict[str, str]


def _when(view: MarketView, day: date) -> Line:
    zone = view.market.timezone
    deadline = Knowledge.of(zone, view.settings.markets).deadlines(pd.DatetimeIndex([day]))[0].tz_convert(zone)
    return {"day": f"{day:%a %Y-%m-%d}", "deadline": f"{deadline:%a %H:%M %Z}"}


def _state(bid: IssuedBid) -> str:
    if not bid.is_issued:
        return html.span("Not issued", "trouble")
    return html.span("Issued late", "trouble") if is_late(bid) else "Issued"


def _range(bid: IssuedBid) -> str:
    return f"{dollars(bid.facts.day_cost_p05_usd)} to {dollars(bid.facts.day_cost_p95_usd)}"


def _urgent(view: MarketView) -> list[str]:
    labels = [trouble.label for trouble in view.troubles if trouble.urgent]
    if view.bid and view.bid.over_limit:
        labels.insert(0, "over the limit")
    if view.bid and view.bid.day <= today(view.market.timezone):
        labels.insert(0, "not for tomorrow")
    return list(dict.fromkeys(labels))


def _warnings(view: MarketView) -> Markup:
    lesser = [trouble.label for trouble in view.troubles if not trouble.urgent]
    if view.bid and (count := len(caveats(view.bid))):
        lesser.insert(0, "1 caveat" if count == 1 else f"{count} caveats")
    marked = [html.span(label, "trouble") for label in _urgent(view)]
    return Markup(", ").join([*marked, *dict.fromkeys(lesser)]) or html.span("none", "quiet")


def _line(view: MarketView) -> Line:
    market, bid = view.market, view.bid
    name = Markup('<button data-choose="{0}">{0}</button>{1}').format(
        market.name, html.SIMULATED if market.simulated else ""
    )
    line: Line = {"name": name, "warning": _warnings(view)}
    if not market.has_load:
        return line | {"state": "Prices only"}
    if not bid:
        return line | _when(view, market.next_bid_day) | {"state": "Not issued"}
    facts = bid.facts
    risk = f"{dollars(facts.risk_usd)} of {dollars(facts.limit_usd)}"
    figures = {"state": _state(bid), "cost": dollars(facts.day_cost_usd), "range": _range(bid), "risk": risk}
    return line | _when(view, bid.day) | figures


def _left_out(views: list[MarketView]) -> dict[str, str]:
    """The loads that the total must not add, and why."""
    loads = [view for view in views if view.market.has_load]
    kept = [view for view in loads if not view.market.simulated] or loads
    reasons = {view.market.name: "simulated" for view in loads if view.market.simulated != kept[0].market.simulated}
    followed = {view.market.follows for view in kept}
    reasons |= {view.market.name: "its books are counted instead" for view in kept if view.market.name in followed}
    wholes = {view.market.name for view in loads} - set(reasons)
    parts = {view.market.name: view.settings.book.meters_of for view in kept}
    return reasons | {name: f"part of {whole}" for name, whole in parts.items() if whole in wholes}


def _total(counted: list[MarketView], bids: list[IssuedBid]) -> Line:
    """The mean of the worst days of a sum is at most the sum of those means. No such rule holds for ranges."""
    cost, risk, limit = (sum(bid.facts[name] for bid in bids) for name in ("day_cost_usd", "risk_usd", "limit_usd"))
    issued, troubled = sum(bid.is_issued for bid in bids), sum(bool(_urgent(view)) for view in counted)
    alone, late = len(bids) == 1, sum(map(is_late, bids))
    state = f"{issued} of {len(counted)} issued" + (f", {late} late" if late else "")
    return {
        "name": Markup("Total") + (html.SIMULATED if bids[0].market.simulated else ""),
        "day": f"{bids[0].day:%a %Y-%m-%d}",
        "state": html.span(state, "trouble" if late or issued < len(counted) else ""),
        "cost": dollars(cost),
        "range": _range(bids[0]) if alone else html.span("ranges do not add", "quiet"),
        "risk": f"{'' if alone else 'at most '}{dollars(risk)} of {dollars(limit)}",
        "warning": html.span(f"{troubled} to look at", "trouble") if troubled else "",
    }


def overview(views: list[MarketView]) -> Markup:
    lines, left_out, style = [_line(view) for view in views], _left_out(views), "overview stacks"
    counted = [view for view in views if view.market.has_load and view.market.name not in left_out]
    bids, notes = [view.bid for view in counted if view.bid], []
    if any(view.bid for view in views):
        notes.append("Risk is what the worst 5% of such days would add to the cost of bidding the forecast.")
    if bids and len(views) > 1:
        newest = max(bid.day for bid in bids)
        lines.append(_total(counted, [bid for bid in bids if bid.day == newest]))
        style += " totalled"
        left_out |= {bid.market.name: "an older bid" for bid in bids if bid.day < newest}
        if left_out:
            notes.append(f"The total leaves out {', '.join(f'{name} ({why})' for name, why in left_out.items())}.")
    table = html.table(pd.DataFrame(lines, columns=list(_COLUMNS), dtype=object), _COLUMNS, style)
    return html.join([table, html.paragraph(" ".join(notes), "quiet footnote")])
