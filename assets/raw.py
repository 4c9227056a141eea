"""The assets through which all readings enter: files, ISO services and the simulator alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

import dagster as dg

from assets.builder import Builder
from assets.ingest import RAW
from assets.metadata import asset_spec
from tailwatt.days import add_months, today
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.demo import simulate
from tailwatt.sources.readings import Readings
from tailwatt.warehouse.markets import read_markets
from tailwatt.warehouse.readings import Taken, store_readings

DEMO_MONTHS = 24


@dataclass
class Delivery:
    """Readings on their way in. Each batch is stored in one transaction."""

    batches: Iterable[list[Readings]] | None = None
    location_chosen: bool = False
    taken: list[Taken] = field(default_factory=list)


class Days(dg.Config):
    """The local days to fetch or simulate, as YYYY-MM-DD. By default, what is new."""

    first_day: str | None = None
    last_day: str | None = None


def new_readings(builder: Builder, market: Market, first: date | None, last: date | None) -> Iterable[list[Readings]]:
    """What the market's own source has for those days."""
    if not market.simulated:
        raise TailwattError(
            f"Market '{market.name}' has no feed. Add data with: tailwatt import --market {market.name} FILE..."
        )
    stored = builder.ledger(market.name).scope.market
    last = min(last or date.max, today(market.timezone))
    return [[simulate(min(first or stored.last_day or add_months(last, -DEMO_MONTHS), last), last)]]


def raw_assets(market: Market) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    source = dg.AssetSpec(
        [market.name, "simulator" if market.simulated else "raw_files"],
        description="The seeded simulator." if market.simulated else "Imported files and the ISO's service.",
        group_name="ingest",
    )

    @dg.multi_asset(
        name=f"{market.name}__raw",
        specs=[asset_spec(raw.path(market.name), raw.tables[0], "ingest", market, deps=[source]) for raw in RAW],
        required_resource_keys={"builder", "delivery"},
    )
    def store(context: dg.AssetExecutionContext, config: Days) -> Iterator[dg.MaterializeResult]:
        builder: Builder = context.resources.builder
        delivery: Delivery = context.resources.delivery
        first, last = (date.fromisoformat(day) if day else None for day in (config.first_day, config.last_day))
        for batch in delivery.batches or new_readings(builder, market, first, last):
            with builder.home.warehouse.writing() as session:
                delivery.taken += store_readings(session, market, batch, delivery.location_chosen)
                builder.home.list_markets(list(read_markets(session).values()))
        ledger = builder.ledger(market.name)
        for raw in RAW:
            rows = sum(built.rows for month in ledger.scope.months if (built := ledger.built(raw, month)))
            yield dg.MaterializeResult(asset_key=raw.path(market.name), metadata={"dagster/row_count": rows})

    return [source, store]
