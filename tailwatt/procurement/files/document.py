"""What a bid file says, whatever its format."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from tailwatt.days import clock, hours_between
from tailwatt.settings.bid_rules import BidRules


class Label(NamedTuple):
    hour_ending: int
    duplicate: bool

    def __str__(self) -> str:
        return f"hour ending {self.hour_ending}" + (" (the duplicate)" if self.duplicate else "")


class Segment(NamedTuple):
    price_usd_per_mwh: float
    mw: float
    """An increment or the total, as the rule `segment_mw` says."""


@dataclass(frozen=True)
class HourBid:
    label: Label
    fixed_mw: float
    segments: tuple[Segment, ...]
    """From the highest price down."""


@dataclass(frozen=True)
class Document:
    location: str
    day: date
    hours: tuple[HourBid, ...]


def labels(day: date, timezone: str, rules: BidRules) -> list[Label]:
    """The day's hours in order. Spring runs 1, 2, 4 and autumn 1, 2, 2, 3."""
    endings = clock(hours_between(day, day, timezone), timezone).hour + 1
    duplicates = endings.duplicated(keep="first" if rules.duplicate_hour == "second" else "last")
    return [Label(int(ending), bool(duplicate)) for ending, duplicate in zip(endings, duplicates, strict=True)]


def number_text(value: float, step: float) -> str:
    """A multiple of `step`, with as many decimals as the step has."""
    decimals = np.format_float_positional(step, precision=9).partition(".")[2].rstrip("0")
    return f"{value:.{len(decimals)}f}"
