"""A demand bid in CAISO's shape, a self-schedule and a curve, as CSV."""

import csv
import io
from datetime import date
from itertools import groupby

from tailwatt.csv_text import escaped, unescaped
from tailwatt.days import PACIFIC, hours_between
from tailwatt.procurement.files.document import Document, HourBid, Label, Segment, number_text
from tailwatt.settings.bid_rules import BidRules

EXTRA_HOUR = 25
"""CAISO numbers the autumn day's hours 1, 2, 25, 3."""
COLUMNS = (
    "location",
    "trade_date",
    "hour_ending",
    "interval_start",
    "bid_type",
    "segment",
    "quantity_mw",
    "price_usd_per_mwh",
    "simulated",
)


def write(document: Document, rules: BidRules, simulated: bool) -> str:
    """Only the location is escaped: a negative price must stay a number."""
    starts = hours_between(document.day, document.day, PACIFIC).tz_convert(PACIFIC)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for start, hour in zip(starts, document.hours, strict=True):
        ending = EXTRA_HOUR if hour.label.duplicate else hour.label.hour_ending
        place = [escaped(document.location), document.day.isoformat(), ending, start.isoformat()]
        parts = [("self_schedule", "", hour.fixed_mw, "")]
        for number, (price, mw) in enumerate(hour.segments, start=1):
            parts.append(("economic", str(number), mw, number_text(price, rules.price_step_usd_per_mwh)))
        for bid_type, segment, mw, price_text in parts:
            mw_text = number_text(mw, rules.quantity_step_mw)
            writer.writerow([*place, bid_type, segment, mw_text, price_text, str(simulated).lower()])
    return text.getvalue()


def read(text: str) -> Document:
    rows = list(csv.DictReader(io.StringIO(text)))
    hours = []
    for ending, group in groupby(rows, lambda row: int(row["hour_ending"])):
        label = Label(2, duplicate=True) if ending == EXTRA_HOUR else Label(ending, duplicate=False)
        self_schedule, *economic = group
        segments = [Segment(float(row["price_usd_per_mwh"]), float(row["quantity_mw"])) for row in economic]
        hours.append(HourBid(label, float(self_schedule["quantity_mw"]), tuple(segments)))
    return Document(unescaped(rows[0]["location"]), date.fromisoformat(rows[0]["trade_date"]), tuple(hours))


def location_notes(location: str) -> list[str]:
    if escaped(location) == location:
        return []
    return [f"The location {location!r} is written after an apostrophe, so that a spreadsheet shows it as text."]
