"""A market's months as Dagster partitions, and which of them each step reads."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import dagster as dg

from assets.engine.graph import Need
from assets.engine.months import WHOLE, Scope, same_month
from assets.engine.steps import Step
from tailwatt.days import DAY, add_months, month_of, months_between, today
from tailwatt.market import FURTHEST_BID, Market
from tailwatt.settings.model import Settings

MOST_JUDGED = 99
"""Dagster does not look for changes in a dependency of more partitions than this."""


def is_partitioned(step: Step) -> bool:
    """Raw readings are not: a file says which months it touches only once it has been read."""
    return step.monthly and step.compute is not None


def _months_apart(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def monthly_partitions(family: list[Market], live: bool) -> dg.MonthlyPartitionsDefinition:
    """One for a market and its books, so that one job can run them all.

    It covers their data. If they are `live`, or that ended lately, it runs on to next month, for tomorrow's bid.
    """
    now = today(family[0].timezone)
    days = [day for market in family for day in (market.first_day, market.last_day) if day] or [now]
    horizon = max(days) + DAY
    if live or horizon >= now - FURTHEST_BID:
        end: dict[str, Any] = {"end_offset": max(_months_apart(now, horizon), 1) + 1}
    else:
        end = {"end_date": str(add_months(horizon, 1))}
    return dg.MonthlyPartitionsDefinition(str(month_of(min(*days, now))), timezone=family[0].timezone, **end)


@dataclass(frozen=True)
class Calendar:
    """One market's months. It is made from the listing of markets, so loading never waits for the warehouse."""

    scope: Scope

    @classmethod
    def of(cls, market: Market, settings: Settings) -> "Calendar":
        now = today(market.timezone)
        first, horizon = min(market.first_day or now, now), (market.last_day or now) + DAY
        return cls(Scope(market, settings, horizon, months_between(month_of(first), horizon)))

    def months_read(self, need: Need) -> list[date]:
        """By a step that has no months of its own."""
        if not self.scope.market.first_day:
            return self.scope.months
        return sorted(set(need.how.months(self.scope, WHOLE)) & set(self.scope.months))

    def mapping(self, step: Step, need: Need) -> dg.PartitionMapping | None:
        if not is_partitioned(need.step):
            return None
        if not step.monthly:
            return dg.SpecificPartitionsPartitionMapping([str(month) for month in self.months_read(need)])
        if need.how.months is same_month:
            return dg.IdentityPartitionMapping()
        offsets = [
            _months_apart(month, read) for month in self.scope.months for read in need.how.months(self.scope, month)
        ]
        return dg.TimeWindowPartitionMapping(
            start_offset=min(offsets), end_offset=max(offsets), allow_nonexistent_upstream_partitions=True
        )

    def too_long_to_judge(self, step: Step, need: Need) -> bool:
        if not is_partitioned(need.step):
            return False
        if not step.monthly:
            return len(self.months_read(need)) > MOST_JUDGED
        return len(set(need.how.months(self.scope, self.scope.months[-1])) & set(self.scope.months)) > MOST_JUDGED
