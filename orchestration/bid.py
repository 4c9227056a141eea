"""Issuing one day's bid."""

from datetime import date, timedelta

from assets.procurement import issued
from orchestration.pipeline import Pipeline
from tailwatt.days import DAY, month_of, today
from tailwatt.errors import TailwattError
from tailwatt.market import Market

_FURTHEST_AHEAD = timedelta(days=56)


def next_delivery_day(market: Market) -> date:
    return (today(market.timezone) if market.is_current() else market.history[1]) + DAY


def issue_bid(pipeline: Pipeline, market: Market, day: date) -> None:
    """The pipeline's horizon must reach `day`."""
    first, last = market.history
    if not first <= day <= last + _FURTHEST_AHEAD:
        raise TailwattError(f"There is no bid for {day}: '{market.name}' has data from {first} to {last}.")
    pipeline.update(market.name, {step: [month_of(day)] for step in issued.NEEDS})
    tags = {"market": market.name, "dagster/partition": str(day)}
    pipeline.materialize([issued.issued_bids_asset(market, [first, day])], tags, {})
