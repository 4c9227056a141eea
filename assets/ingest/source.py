"""Asking a market's own source, its feeds or the simulator, and storing what comes."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from assets.engine.builder import Builder
from assets.ingest import feed, weather
from assets.ingest.hours import METERS
from tailwatt import alerts
from tailwatt.days import DAY, add_months, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.market import Market
from tailwatt.sources.demo import simulate, simulate_book
from tailwatt.sources.feeds import Fetched
from tailwatt.sources.households import simulate_households
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.markets import read_markets, settle_market
from tailwatt.warehouse.meters import MeterFile
from tailwatt.warehouse.readings import mark_fetched

DEMO_MONTHS, DEMO_BOOK_MONTHS, DEMO_STREETS = 18, 6, 4


class Days(dg.Config):
    """The local days to fetch or simulate, as YYYY-MM-DD. By default, what is new or may have been revised."""

    first_day: str | None = None
    last_day: str | None = None
    force: bool = False
    """Fetch even the days that came in their final form before."""


def _store(
    builder: Builder, market: Market, delivery: Delivery, series: str = "", final: list[date] | None = None
) -> None:
    with builder.home.warehouse.writing() as session:
        store_delivery(session, market, delivery)
        mark_fetched(session, market.name, series, final or [])
        settle_market(session, market.name)
        builder.home.list_markets(list(read_markets(session).values()))


def _simulated(market: Market, first: date | None, last: date | None, with_meters: bool) -> Delivery:
    until = min(last or date.max, today(market.timezone))
    months, source = (DEMO_BOOK_MONTHS, simulate_book) if market.follows else (DEMO_MONTHS, simulate)
    delivery = Delivery([source(min(first or market.last_day or add_months(until, -months), until), until)])
    if with_meters and not market.follows:
        households = simulate_households(range(DEMO_STREETS), until - 365 * DAY, until - DAY)
        delivery.meters.append(MeterFile("simulator", [households]))
    return delivery


def _from_feeds(
    builder: Builder, market: Market, first: date | None, last: date | None, force: bool
) -> Iterator[Fetched]:
    settings = builder.home.settings_of(market)
    if settings.feed.enabled:
        yield from feed.pieces(builder, market, first, last, force)
    if settings.weather.places:
        yield from weather.pieces(builder, market, first, last, force)


def ask_source(builder: Builder, name: str, days: Days) -> Delivery:
    """Store what the market's feeds or simulator has, piece by piece. A market with neither gets nothing."""
    first, last = (date.fromisoformat(day) if day else None for day in (days.first_day, days.last_day))
    ledger, whole = builder.ledger(name), Delivery()
    market = ledger.scope.market
    if market.from_simulator:
        whole = _simulated(market, first, last, with_meters=not last and not ledger.built_months(METERS))
        _store(builder, market, whole)
    else:
        for piece in _from_feeds(builder, market, first, last, days.force):
            if piece.readings or piece.final_days:
                try:
                    _store(builder, market, part := Delivery(piece.readings), piece.series, piece.final_days)
                    whole.taken += part.taken
                except Temporary:
                    raise
                except TailwattError as refusal:
                    whole.problems.append(str(refusal))
            if piece.problem:
                whole.problems.append(piece.problem)
    if not whole.problems:
        alerts.resolve(builder.home, f"feed/{name}")
    return whole
