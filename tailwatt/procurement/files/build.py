"""From a day's stored curves to the checked text of an ISO's file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from tailwatt.days import EASTERN, PACIFIC, hours_between
from tailwatt.errors import TailwattError
from tailwatt.procurement.files import caiso, pjm
from tailwatt.procurement.files.check import faults
from tailwatt.procurement.files.document import Document, HourBid, Label, Segment, labels
from tailwatt.procurement.files.rounding import Curve, fit_to_rules
from tailwatt.procurement.grid import round_mw
from tailwatt.settings.bid_rules import RULE_PRESETS, BidRules


@dataclass(frozen=True)
class BidFile:
    text: str
    suffix: str
    notes: tuple[str, ...]
    """Sentences for the trader: where the file differs from the stored curves, and what the ISO may not accept."""


@dataclass(frozen=True)
class Format:
    iso: str
    timezone: str
    suffix: str
    write: Callable[[Document, BidRules, bool], str]
    read: Callable[[str], Document]
    location_notes: Callable[[str], list[str]]


FORMATS = {
    "pjm": Format("PJM", EASTERN, ".xml", pjm.write, pjm.read, pjm.location_notes),
    "caiso": Format("CAISO", PACIFIC, ".csv", caiso.write, caiso.read, caiso.location_notes),
}


def _with_preset(rules: BidRules, format: str, market: str) -> BidRules:
    """The ISO's preset, for every rule that the market's settings leave open."""
    try:
        return BidRules(**RULE_PRESETS[format] | rules.model_dump(exclude_unset=True))
    except ValidationError:
        raise TailwattError(
            f"With the preset for {format}, the price floor is not below the cap. "
            f"Set both price_floor_usd_per_mwh and price_cap_usd_per_mwh under [markets.{market}.bid_rules]."
        ) from None


def _hourly_curves(curves: pd.DataFrame, day: date, timezone: str) -> list[Curve]:
    hours = hours_between(day, day, timezone)
    starts = pd.DatetimeIndex(pd.to_datetime(curves["interval_start"], utc=True))
    prices, totals = (curves[name].to_numpy(dtype=float) for name in ("price_usd_per_mwh", "quantity_mw"))
    unusable = np.isnan(prices) | ~np.isfinite(totals) | (totals < 0)
    for problem, at in (
        ("has no curve for", hours.difference(starts)),
        ("has a curve outside that day, for", starts.difference(hours)),
        ("has a missing price, or a missing or negative quantity, in", starts[unusable].unique()),
    ):
        if len(at):
            others = f" and {len(at) - 1} more" if len(at) > 1 else ""
            raise TailwattError(
                f"The bid for {day} {problem} the hour from {at[0].tz_convert(timezone):%Y-%m-%d %H:%M %Z}{others}, "
                "so no file was written. Issue the bid again with `tailwatt bid`."
            )
    return [Curve.of(prices[starts == hour], totals[starts == hour]) for hour in hours]


def _hour_bid(label: Label, curve: Curve, rules: BidRules) -> HourBid:
    totals = curve.totals_mw
    quantities = totals[1:] if rules.segment_mw == "cumulative" else round_mw(np.diff(totals), rules)
    return HourBid(label, float(totals[0]), tuple(map(Segment, curve.prices[1:].tolist(), quantities.tolist())))


def bid_file(
    format: Literal["pjm", "caiso"],
    curves: pd.DataFrame,
    day: date,
    timezone: str,
    location: str | None,
    rules: BidRules,
    simulated: bool,
    market: str = "M",
) -> BidFile:
    """One policy's bid for `day` as an ISO's file.

    A row of `curves` (interval_start, price_usd_per_mwh, quantity_mw) is the total to buy at or below its price.
    `market` is only for messages, which name its settings.
    """
    chosen = FORMATS[format]
    if not hours_between(day, day, timezone).equals(hours_between(day, day, chosen.timezone)):
        raise TailwattError(
            f"A {chosen.iso} file covers a day in {chosen.timezone}, but this market's clock is {timezone}. "
            f'Use --format csv or [markets.{market}.bid] format = "csv", or a market on {chosen.iso}\'s clock.'
        )
    location = (location or "").strip()
    if not location or not location.isprintable():
        raise TailwattError(
            f"A {chosen.iso} file must name the node that the bid is for. "
            f'Add it to tailwatt.toml, and bid again:\n  [markets.{market}.bid]\n  location = "..."'
        )
    iso_rules = _with_preset(rules, format, market)
    stored = _hourly_curves(curves, day, timezone)
    fitted, notes = fit_to_rules(stored, iso_rules)
    if notes != fit_to_rules(stored, rules)[1]:
        notes.append(
            f"The bid was not made under {chosen.iso}'s rules, so the file differs from what the backtest clears. "
            f"Set them under [markets.{market}.bid_rules]."
        )
    hours = zip(labels(day, timezone, iso_rules), fitted, strict=True)
    document = Document(location, day, tuple(_hour_bid(label, curve, iso_rules) for label, curve in hours))
    text = chosen.write(document, iso_rules, simulated)

    read_back = chosen.read(text)
    broken = faults(read_back, timezone, iso_rules)
    if read_back != document:
        broken.append("it does not read back as the bid that it was made from")
    if broken:
        raise TailwattError(
            f"The {chosen.iso} file for {day} was not written: {broken[0]}. "
            f"Check [markets.{market}.bid_rules], or use --format csv."
        )
    return BidFile(text, chosen.suffix, (*notes, *chosen.location_notes(location)))
