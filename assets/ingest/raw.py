"""The assets through which all readings enter: files, ISO services and the simulator alike."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from typing import TypeVar

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.factory import URGENT, Results, check_result, pipeline_of
from assets.engine.metadata import Metadata, asset_spec
from assets.engine.pipeline import Pipeline, check_evaluation
from assets.engine.steps import Step, Verdict
from assets.graph import refresh
from assets.ingest import feed, weather
from assets.ingest.hours import METERS, RAW
from tailwatt import alerts
from tailwatt.days import DAY, add_months, today
from tailwatt.errors import TailwattError, Temporary, Unavailable
from tailwatt.market import Market
from tailwatt.sources.demo import simulate, simulate_book
from tailwatt.sources.feeds import Fetched
from tailwatt.sources.households import simulate_households
from tailwatt.warehouse import meter_load
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.markets import find_market, read_markets, settle_market
from tailwatt.warehouse.meters import MeterFile
from tailwatt.warehouse.readings import mark_fetched
from tailwatt.warehouse.session import Session

DEMO_MONTHS, DEMO_BOOK_MONTHS, DEMO_STREETS = 18, 6, 4
SOURCES = (*RAW, METERS)
_FETCHED = "fetched"
Result = TypeVar("Result")


class Days(dg.Config):
    """The local days to fetch or simulate, as YYYY-MM-DD. By default, what is new or may have been revised."""

    first_day: str | None = None
    last_day: str | None = None
    force: bool = False
    """Fetch even the days that came in their final form before."""


def source_path(market: Market) -> list[str]:
    return [market.name, "simulator" if market.from_simulator else "raw_files"]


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


def _ask_source(builder: Builder, name: str, days: Days) -> Delivery:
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


def _metadata(builder: Builder, market: Market) -> dict[Step, Metadata]:
    ledger, found = builder.ledger(market.name), {}
    for step in SOURCES:
        rows = sum(built.rows for month in ledger.built_months(step) if (built := ledger.built(step, month)))
        own: Metadata = {"meter months" if step is METERS else "dagster/row_count": rows}
        if not market.from_simulator and not ledger.scope.settings.feed.enabled:
            own["source"] = f"The market has no feed. Add files with: tailwatt import --market {market.name} FILE..."
        found[step] = own
    return found


def _fetch_verdict(delivery: Delivery) -> Verdict:
    return not delivery.problems, " ".join(delivery.problems) or "No request failed"


def _announce(pipeline: Pipeline, market: Market) -> None:
    for step, metadata in _metadata(pipeline.builder, market).items():
        pipeline.materialized(step.path(market.name), metadata)
    refresh(pipeline, market.name, ["ingest"])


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
                    _announce(pipeline, market)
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


def fetch(pipeline: Pipeline, market: Market, days: Days) -> Delivery:
    """Whatever came is stored and becomes hours. What did not is in the delivery's `problems`."""
    delivery = _ask_source(pipeline.builder, market.name, days)
    _announce(pipeline, market)
    pipeline.log_event(check_evaluation(RAW[0].path(market.name), _FETCHED, _fetch_verdict(delivery)))
    return delivery


def raw_assets(market: Market) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    source = dg.AssetSpec(
        source_path(market),
        description="The seeded simulator." if market.from_simulator else "Imported files and the live feeds.",
        group_name=f"{market.name}/ingest",
    )
    checked = RAW[0].path(market.name)

    @dg.multi_asset(
        name=f"{market.name}__raw",
        specs=[
            asset_spec(step.path(market.name), step.tables[0], "ingest", market, deps=[source], code_version="1")
            for step in SOURCES
        ],
        check_specs=[dg.AssetCheckSpec(_FETCHED, asset=checked, description="The feed gave all that was asked for.")],
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"builder"},
        op_tags=URGENT,
    )
    def store(context: dg.AssetExecutionContext, config: Days) -> Results:
        builder = pipeline_of(context).builder
        with suppress(Unavailable):
            follow_meters(pipeline_of(context), market.name)
        delivery = _ask_source(builder, market.name, config)
        if delivery.problems:
            # Raising would skip the bid, which can still be made from older hours.
            cause = " ".join(delivery.problems)
            alerts.add(builder.home, f"feed/{market.name}", market.name, "fetch", cause, context.run.run_id)
            alerts.post(builder.home)
        for step, metadata in _metadata(builder, market).items():
            yield dg.MaterializeResult(asset_key=step.path(market.name), metadata=metadata)
        yield check_result(checked, _FETCHED, _fetch_verdict(delivery))

    return [source, store]
