"""Changing a market's readings in one transaction: an import, its undoing, or a new sum of meters."""

from collections.abc import Callable
from typing import TypeVar

from assets.engine.pipeline import Pipeline
from assets.graph import refresh
from assets.ingest.announcing import announce
from tailwatt.market import Market
from tailwatt.warehouse import meter_load
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.markets import find_market, read_markets, settle_market
from tailwatt.warehouse.session import Session

Result = TypeVar("Result")


def change(pipeline: Pipeline, name: str, edit: Callable[[Session], Result]) -> Result:
    """Edit a market's readings and remake its hours, and its books', in one transaction. `edit` may delete it."""
    builder = pipeline.builder
    with builder.home.warehouse.holding():
        with builder.home.warehouse.writing() as session:
            if before := read_markets(session).get(name):
                meter_load.drop_sum(session, before)
            result = edit(session)
            for market in sorted(read_markets(session).values(), key=lambda market: market.name != name):
                summed = builder.home.settings_of(market).book
                if name not in (market.name, market.follows, summed.meters_of):
                    continue
                meter_load.store_sum(session, market, summed)
                settle_market(session, market.name)
                builder.drop_uncovered(session, market.name)
                if name in (market.name, summed.meters_of):
                    announce(pipeline, market)
                else:
                    refresh(pipeline, market.name, ["ingest"])
        builder.home.list_markets(list(read_markets(session).values()))
    return result


def follow_meters(pipeline: Pipeline, name: str) -> None:
    """Sum a book's meters again if its settings or its segment have changed."""
    with pipeline.home.warehouse.reading() as session:
        market = find_market(session, name)
        summed = pipeline.home.settings_of(market).book
        meter_load.explain_no_sum(session, market, summed)
        behind = meter_load.is_behind(session, market, summed)
    if behind:
        change(pipeline, name, lambda session: None)


def deliver(pipeline: Pipeline, market: Market, delivery: Delivery) -> None:
    """Store files that have been read, and make hours of them."""
    change(pipeline, market.name, lambda session: store_delivery(session, market, delivery))
