"""Readings on their way into a market, and what became of them."""

import json
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from tailwatt.days import clock
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.readings import Readings
from tailwatt.warehouse.imports import METERS, Import, Layouts, as_json, forget, next_import_id, prune, save_import
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.merging import Taken
from tailwatt.warehouse.meters import MeterFile, store_meters
from tailwatt.warehouse.partitions import read_partitions
from tailwatt.warehouse.readings import store_readings
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.source_rules import admit, check_may_become_book


@dataclass
class Delivery:
    files: list[Readings] = field(default_factory=list)
    meters: list[MeterFile] = field(default_factory=list)
    location_chosen: bool = False
    taken: list[Taken] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What a feed was asked for, and did not give."""
    is_import: bool = False
    """True for a user's files; false for a feed or the simulator."""
    layouts: Layouts = field(default_factory=dict)
    """Those that the market did not know."""

    def raise_problems(self) -> None:
        if self.problems:
            raise TailwattError(
                "\n".join([*self.problems, "The other days were stored."] if self.taken else self.problems)
            )


def store_delivery(session: Session, market: Market, delivery: Delivery) -> None:
    """Store what the market may hold. An import that changes anything is logged, and can be undone."""
    stored = read_markets(session).get(market.name)
    if stored and market.follows and not stored.follows:
        check_may_become_book(session, market)
        save_market(session, replace(stored, follows=market.follows, simulated=market.simulated))
    market = read_markets(session).get(market.name, market)
    delivery.files = [admit(readings, market, delivery.is_import) for readings in delivery.files]
    import_id = next_import_id(session) if delivery.is_import else None
    partitions = read_partitions(session, market.name)
    delivery.taken += store_readings(session, market, delivery.files, delivery.location_chosen, import_id)
    if delivery.meters:
        store_meters(session, market, delivery.meters, import_id)
    if import_id is None:
        return
    if stored == market and not delivery.layouts and read_partitions(session, market.name) == partitions:
        forget(session, [import_id])
    else:
        save_import(session, _log_entry(import_id, market, delivery, stored))
        prune(session, market.name)


def _log_entry(import_id: int, market: Market, delivery: Delivery, before: Market | None) -> Import:
    days = {day for file in delivery.meters for day in file.days}
    for readings in delivery.files:
        if len(starts := readings.frame["interval_start"]):
            days.update(clock(starts.agg(["min", "max"]), market.timezone).date)
    series = sorted({taken.series for taken in delivery.taken})
    if delivery.meters:
        series.append(METERS)
    files = [readings.source for readings in delivery.files] + [file.source for file in delivery.meters]
    parts: list[Taken | MeterFile] = [*delivery.taken, *delivery.meters]
    return Import(
        import_id,
        market.name,
        imported_at=datetime.now(UTC),
        files=files,
        series=series,
        first_day=min(days, default=None),
        last_day=max(days, default=None),
        new=sum(part.new for part in parts),
        revised=sum(part.revised for part in parts),
        undone_at=None,
        can_undo=True,
        market_before=as_json(before),
        layouts=json.dumps(delivery.layouts) if delivery.layouts else None,
    )
