"""The assets through which all readings enter: files, ISO services and the simulator alike."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.metadata import asset_spec
from assets.engine.months import WHOLE
from assets.ingest import feed
from assets.ingest.hours import METERS, RAW
from tailwatt.days import DAY, add_months, today
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.demo import simulate
from tailwatt.sources.households import simulate_households
from tailwatt.sources.readings import Readings
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.meters import MeterFile, store_meters
from tailwatt.warehouse.readings import Taken, mark_fetched, store_readings

DEMO_MONTHS, DEMO_STREETS = 18, 4


@dataclass
class Delivery:
    """Readings on their way in, and what became of them."""

    files: list[Readings] | None = None
    """Stored in one transaction. With none, the market's own source is asked."""
    meters: list[MeterFile] = field(default_factory=list)
    """Stored in the same transaction."""
    location_chosen: bool = False
    taken: list[Taken] = field(default_factory=list)


class Days(dg.Config):
    """The local days to fetch or simulate, as YYYY-MM-DD. By default, what is new or may have been revised."""

    first_day: str | None = None
    last_day: str | None = None
    force: bool = False
    """Fetch even the days that came in their final form before."""


def _take(builder: Builder, market: Market, delivery: Delivery, config: Days) -> None:
    def keep(batch: list[Readings], series: str = "", final_days: list[date] | None = None) -> None:
        with builder.home.warehouse.writing() as session:
            delivery.taken += store_readings(session, market, batch, delivery.location_chosen)
            if delivery.meters:
                store_meters(session, market, delivery.meters)
            mark_fetched(session, market.name, series, final_days or [])
            builder.home.list_markets(list(read_markets(session).values()))

    if delivery.files is not None:
        return keep(delivery.files)
    first, last = (date.fromisoformat(day) if day else None for day in (config.first_day, config.last_day))
    stored = builder.ledger(market.name).scope.market
    if market.simulated:
        last = min(last or date.max, today(market.timezone))
        if not config.last_day:
            households = simulate_households(range(DEMO_STREETS), last - 365 * DAY, last - DAY)
            delivery.meters.append(MeterFile("simulator", [households]))
        return keep([simulate(min(first or stored.last_day or add_months(last, -DEMO_MONTHS), last), last)])
    problems = []
    for piece in feed.pieces(builder, stored, first, last, config.force):
        if piece.readings or piece.final_days:
            keep(piece.readings, piece.series, piece.final_days)
        problems += [piece.problem] if piece.problem else []
    if problems:
        raise TailwattError("\n".join([*problems, "The other days were stored."]))
    return None


def raw_assets(market: Market) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    source = dg.AssetSpec(
        [market.name, "simulator" if market.simulated else "raw_files"],
        description="The seeded simulator." if market.simulated else "Imported files and the ISO's service.",
        group_name="ingest",
    )

    @dg.multi_asset(
        name=f"{market.name}__raw",
        specs=[
            asset_spec(raw.path(market.name), raw.tables[0], "ingest", market, deps=[source]) for raw in (*RAW, METERS)
        ],
        required_resource_keys={"builder", "delivery"},
    )
    def store(context: dg.AssetExecutionContext, config: Days) -> Iterator[dg.MaterializeResult]:
        builder: Builder = context.resources.builder
        _take(builder, market, context.resources.delivery, config)
        ledger = builder.ledger(market.name)
        for raw in RAW:
            rows = sum(built.rows for month in ledger.scope.months if (built := ledger.built(raw, month)))
            yield dg.MaterializeResult(asset_key=raw.path(market.name), metadata={"dagster/row_count": rows})
        meters = ledger.built(METERS, WHOLE)
        yield dg.MaterializeResult(
            asset_key=METERS.path(market.name), metadata={"meter months": meters.rows if meters else 0}
        )

    return [source, store]
