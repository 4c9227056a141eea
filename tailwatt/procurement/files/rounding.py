"""Put an hour's curve on the grid of a market's bid rules, and say what that changed."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tailwatt.procurement.grid import ANY_PRICE, round_mw, round_price
from tailwatt.settings.bid_rules import BidRules

NO_CHANGE = 1e-9
"""A smaller difference in MW or dollars is floating-point noise."""


@dataclass(frozen=True)
class Curve:
    """Prices fall from `ANY_PRICE`, which is the fixed demand, and the total bought rises with every step."""

    prices: np.ndarray
    totals_mw: np.ndarray

    @classmethod
    def of(cls, prices: np.ndarray, totals_mw: np.ndarray) -> "Curve":
        """The curve of steps given in any order, without those that buy nothing more."""
        prices, totals_mw = np.append(prices, ANY_PRICE), np.append(totals_mw, 0.0)
        order = np.lexsort((-totals_mw, -prices))
        prices, totals_mw = prices[order], np.maximum.accumulate(totals_mw[order])
        buys_more = np.diff(totals_mw, prepend=-np.inf) > 0
        return cls(prices[buys_more], totals_mw[buys_more])

    @property
    def segments(self) -> int:
        return len(self.prices) - 1


def on_grid(curve: Curve, rules: BidRules) -> Curve:
    prices = np.append(ANY_PRICE, round_price(curve.prices[1:], rules))
    return Curve.of(prices, round_mw(curve.totals_mw, rules))


def merged(curve: Curve, rules: BidRules) -> Curve:
    """The curve of at most `rules.segments` segments with the least area (MW times price) between it and this one.

    A step decides the purchase over a band of prices, down to the next step's. Neighbouring bands are joined, and take
    the median of their totals, weighted by width. The fixed demand stays as it is.
    """
    if curve.segments <= rules.segments:
        return curve
    totals, count = curve.totals_mw, len(curve.prices)
    widths = -np.diff(curve.prices, append=rules.price_floor_usd_per_mwh - rules.price_step_usd_per_mwh)

    @cache
    def joined(first: int, stop: int) -> tuple[float, float]:
        """The least area from giving these bands one total, and that total."""
        levels = totals[first:stop]
        areas = np.abs(levels[:, None] - levels) @ widths[first:stop]
        return float(areas.min()), float(levels[areas.argmin()])

    @cache
    def best(first: int, segments: int) -> tuple[float, tuple[tuple[float, float], ...]]:
        """The least area over the bands from `first` on, and the steps that give it."""
        if first == count or segments == 0:
            return (0.0 if first == count else np.inf), ()
        choices = []
        for stop in range(first + 1, count + 1):
            (area, total), (later_area, later_steps) = joined(first, stop), best(stop, segments - 1)
            choices.append((area + later_area, ((curve.prices[first], total), *later_steps)))
        return min(choices)

    def area_from(first: int) -> float:
        """With the bands before `first` left to the fixed demand."""
        return float((totals[1:first] - totals[0]) @ widths[1:first]) + best(first, rules.segments)[0]

    _, steps = best(min(range(1, count), key=area_from), rules.segments)
    prices, levels = np.array([(ANY_PRICE, totals[0]), *steps]).T
    return Curve.of(prices, levels)


def _in_hours(count: int) -> str:
    return "In 1 hour" if count == 1 else f"In {count} hours"


def _dollars(price: float) -> str:
    return f"{'-' if price < 0 else ''}${abs(price):,.2f}".removesuffix(".00")


def _price_notes(curves: list[Curve], rules: BidRules) -> list[str]:
    floor, cap = rules.price_floor_usd_per_mwh, rules.price_cap_usd_per_mwh
    priced = [curve.prices[1:] for curve in curves if curve.segments]
    notes = []
    if above := [prices[0] for prices in priced if prices[0] > cap]:
        notes.append(
            f"{_in_hours(len(above))}, a price as high as {_dollars(max(above))} was cut to the cap of "
            f"{_dollars(cap)}. Above the cap, only fixed demand is bought."
        )
    if below := [prices[-1] for prices in priced if prices[-1] < floor]:
        notes.append(
            f"{_in_hours(len(below))}, a price as low as {_dollars(min(below))} was raised to the floor of "
            f"{_dollars(floor)}."
        )
    within = [prices[(prices >= floor) & (prices <= cap)] for prices in priced]
    if moved := sum(bool((np.abs(round_price(prices, rules) - prices) > NO_CHANGE).any()) for prices in within):
        notes.append(f"{_in_hours(moved)}, prices were rounded to steps of ${rules.price_step_usd_per_mwh:g}.")
    return notes


def _quantity_notes(curves: list[Curve], rules: BidRules) -> list[str]:
    step = f"{rules.quantity_step_mw:g} MW"
    shifts = [np.abs(round_mw(curve.totals_mw, rules) - curve.totals_mw).max() for curve in curves]
    notes = []
    if moved := sum(shift > NO_CHANGE for shift in shifts):
        notes.append(
            f"{_in_hours(moved)}, quantities were rounded to steps of {step}, by at most {max(shifts):.3g} MW."
        )
    if lost := sum(curve.totals_mw[-1] > 0 and round_mw(curve.totals_mw[-1], rules) == 0 for curve in curves):
        notes.append(f"{_in_hours(lost)}, the whole bid is too small for a step of {step}, so the file buys nothing.")
    return notes


def fit_to_rules(curves: list[Curve], rules: BidRules) -> tuple[list[Curve], list[str]]:
    """Curves that obey the rules, and a sentence for each kind of change. A curve that obeys them is not changed."""
    rounded = [on_grid(curve, rules) for curve in curves]
    notes = _price_notes(curves, rules) + _quantity_notes(curves, rules)
    if crowded := sum(curve.segments > rules.segments for curve in rounded):
        notes.append(f"{_in_hours(crowded)}, steps were merged to keep to the limit of {rules.segments} an hour.")
    return [merged(curve, rules) for curve in rounded], notes
