"""A market's months, and the usual ways in which a step's month reads the months of another."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from tailwatt.days import add_months, months_between
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.market import Market
from tailwatt.settings.model import Settings

WHOLE = date.min
"""Stands in for the month of an unpartitioned step."""


@dataclass(frozen=True)
class Scope:
    """One market as a build sees it."""

    market: Market
    settings: Settings
    horizon: date
    """The last day to forecast."""
    months: list[date]
    """Every month from the first reading to the horizon."""

    @property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(self.market.timezone, self.settings.markets)


Months = Callable[[Scope, date], list[date]]
"""The upstream months that one month of a step reads."""


def same_month(scope: Scope, month: date) -> list[date]:
    return [month]


def trailing(count: int) -> Months:
    """The month itself and the `count` before it."""
    return lambda scope, month: months_between(add_months(month, -count), month)


def window_months(scope: Scope, month: date) -> list[date]:
    return scope.market.window_months


def all_months(scope: Scope, month: date) -> list[date]:
    return scope.months


def partition_key(month: date) -> str:
    return "" if month == WHOLE else month.isoformat()
