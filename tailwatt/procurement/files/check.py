"""Check a bid file, as read back from its text, against the market's rules."""

from collections.abc import Iterator

import numpy as np

from tailwatt.procurement.files.document import Document, HourBid, labels
from tailwatt.procurement.grid import round_mw, round_price
from tailwatt.settings.bid_rules import BidRules


def _hour_faults(hour: HourBid, rules: BidRules) -> Iterator[str]:
    prices = np.array([segment.price_usd_per_mwh for segment in hour.segments])
    quantities = np.array([hour.fixed_mw, *(segment.mw for segment in hour.segments)])
    increments = np.diff(quantities) if rules.segment_mw == "cumulative" else quantities[1:]
    if len(prices) > rules.segments:
        yield f"has {len(prices)} segments, and at most {rules.segments} are allowed"
    if (round_mw(quantities, rules) != quantities).any():
        yield f"has a quantity that is negative or no multiple of {rules.quantity_step_mw:g} MW"
    if (increments <= 0).any():
        yield "has a segment that buys nothing"
    if (round_price(prices, rules) != prices).any():
        yield (
            f"has a price that is no multiple of {rules.price_step_usd_per_mwh:g} "
            f"from {rules.price_floor_usd_per_mwh:g} to {rules.price_cap_usd_per_mwh:g}"
        )
    if (np.diff(prices) >= 0).any():
        yield "has prices that do not fall from one segment to the next"


def faults(document: Document, timezone: str, rules: BidRules) -> list[str]:
    """A phrase for each rule that the file breaks."""
    found = [f"{hour.label} {fault}" for hour in document.hours for fault in _hour_faults(hour, rules)]
    if [hour.label for hour in document.hours] != labels(document.day, timezone, rules):
        found.append(f"its hours are not those of {document.day}")
    return found
