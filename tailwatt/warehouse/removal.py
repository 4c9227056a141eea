"""Deleting a market, or some of its series or days."""

from dataclasses import dataclass
from datetime import date

from tailwatt.days import DAY, day_start, hours_between, month_end, month_of
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.warehouse.imports import LOGS, METERS
from tailwatt.warehouse.markets import books_of, find_market, read_markets, settle_market
from tailwatt.warehouse.merging import RAW_TABLES, raw_table, rehash_months
from tailwatt.warehouse.meter_log import blank_hours, in_chunks
from tailwatt.warehouse.meters import bounded_memory, rehash_meters
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables import TABLES
from tailwatt.warehouse.tables.ingest import FETCHED_DAYS, MARKETS, METER_MONTHS, PARTITIONS
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

# Beyond any day that a file or a flag can hold.
_ALWAYS = (date(1900, 1, 1), date(2200, 1, 1))
_STORED = [table for table in TABLES if "market" in table.names and not table.query]


@dataclass(frozen=True)
class Selection:
    market: str
    series: str | None = None
    days: tuple[date, date] | None = None
    """The first and last local day."""

    @property
    def is_whole_market(self) -> bool:
        return self.series is None and self.days is None


@dataclass(frozen=True)
class Extent:
    series: str
    readings: int
    first_day: date
    last_day: date


@dataclass(frozen=True)
class Removal:
    """What removing a selection deletes."""

    extents: list[Extent]
    result_rows: int = 0
    issued_bids: int = 0


def plan_removal(session: Session, selection: Selection) -> Removal:
    """Raises if there is nothing to delete, or if it must not be."""
    name, market = selection.market, find_market(session, selection.market)
    if name not in read_markets(session):
        raise TailwattError(f"Market '{name}' holds nothing, so there is nothing to remove.")
    if selection.is_whole_market:
        return _whole_market(session, market)
    if extents := _extents(session, market, selection):
        return Removal(extents)
    stored = _extents(session, market, Selection(name))
    holds = ", ".join(f"{extent.series} ({extent.first_day} to {extent.last_day})" for extent in stored)
    lacks = f"series {selection.series!r}"
    if selection.days and selection.series in (None, *(extent.series for extent in stored)):
        lacks = f"{selection.series or 'readings'} from {selection.days[0]} to {selection.days[1]}"
    prices = f" Its prices are those of '{market.follows}'." if market.follows else ""
    raise TailwattError(f"Market '{name}' has no {lacks}. It holds {holds or 'no readings'}.{prices}")


def _whole_market(session: Session, market: Market) -> Removal:
    if books := books_of(session, market.name):
        raise TailwattError(
            f"Market '{market.name}' gives its prices to {', '.join(books)}. Remove each such book first: "
            f"tailwatt remove --market {books[0]}"
        )
    no_results = (*RAW_TABLES, *LOGS, METER_MONTHS, MARKETS, PARTITIONS, FETCHED_DAYS, ISSUED_BIDS)
    results = [table for table in _STORED if table not in no_results]
    rows = sum(session.counts(table, {"market": market.name}, False).get("", 0) for table in results)
    query = "SELECT count(DISTINCT (delivery_day, issued_at)) FROM issued_bids WHERE market = ?"
    [(bids,)] = session.connection.execute(query, [market.name]).fetchall()
    return Removal(_extents(session, market, Selection(market.name)), rows, bids)


def _bounds(market: Market, selection: Selection) -> dict[str, object]:
    first, last = selection.days or _ALWAYS
    zone = market.timezone
    return {"market": market.name, "start": day_start(first, zone), "stop": day_start(last + DAY, zone)}


_WITHIN = "market = $market AND interval_start >= $start AND interval_start < $stop"


def _extents(session: Session, market: Market, selection: Selection) -> list[Extent]:
    def on_day(time: str) -> str:
        return f"({time} AT TIME ZONE $zone)::DATE"

    run, scope = session.connection.execute, _bounds(market, selection) | {"zone": market.timezone}
    raw = " UNION ALL ".join(f"FROM {table.name}" for table in RAW_TABLES)
    rows = run(
        f"""SELECT series, count(*), {on_day("min(interval_start)")}, {on_day("max(interval_start)")} FROM ({raw})
        WHERE {_WITHIN} AND series = coalesce($series, series) GROUP BY 1 ORDER BY 1""",
        scope | {"series": selection.series},
    ).fetchall()
    if selection.series in (None, METERS):
        first, last = selection.days or _ALWAYS
        with bounded_memory(session):
            rows += run(
                f"""SELECT '{METERS}', count(*), {on_day("min(interval_start)")}, {on_day("max(interval_start)")} FROM (
                    SELECT market, unnest(kwh) AS kwh,
                        make_timestamptz(epoch_us(first_hour) + 3600000000 * unnest(range(len(kwh)))) AS interval_start
                    FROM meter_months WHERE market = $market AND month BETWEEN $first_month AND $last_day)
                WHERE {_WITHIN} AND NOT isnan(kwh) HAVING count(*) > 0""",
                scope | {"first_month": month_of(first), "last_day": last},
            ).fetchall()
    return [Extent(*row) for row in rows]


def remove(session: Session, selection: Selection) -> Removal:
    removal, market = plan_removal(session, selection), find_market(session, selection.market)
    if selection.is_whole_market:
        delete_market(session, market.name)
        for log in LOGS:
            session.delete(log, {"market": market.name})
        return removal
    for extent in removal.extents:
        if extent.series == METERS:
            with bounded_memory(session):
                _remove_meter_days(session, market, *selection.days or _ALWAYS)
                rehash_meters(session, market.name)
        else:
            _remove_readings(session, market, extent.series, selection)
    session.connection.execute(
        "DELETE FROM fetched_days WHERE market = ? AND series = coalesce(?, series) AND day BETWEEN ? AND ?",
        [market.name, selection.series, *(selection.days or _ALWAYS)],
    )
    settle_market(session, market.name)
    return removal


def _remove_readings(session: Session, market: Market, series: str, selection: Selection) -> None:
    """From the log too, so that no undo brings them back."""
    run, table, scope = session.connection.execute, raw_table(series), _bounds(market, selection) | {"series": series}
    chosen = f"WHERE {_WITHIN} AND series = $series"
    months = [month for (month,) in run(f"SELECT DISTINCT month FROM {table.name} {chosen}", scope).fetchall()]
    run(f"DELETE FROM {table.name} {chosen}", scope)
    run(f"DELETE FROM undo_readings {chosen}", scope)
    rehash_months(session, market.name, table, months)


def _remove_meter_days(session: Session, market: Market, first: date, last: date) -> None:
    for table in ("meter_months", "undo_meters"):
        whole_months = f"DELETE FROM {table} WHERE market = ? AND month >= ? AND last_day(month) <= ?"
        session.connection.execute(whole_months, [market.name, first, last])
    query = "SELECT meter_id, month FROM meter_months WHERE market = ? AND month BETWEEN ? AND ?"
    for month, meter_ids in in_chunks(session.query(query, [market.name, month_of(first), last])):
        hours = hours_between(month, month_end(month), market.timezone)
        chosen = (hours >= day_start(first, market.timezone)) & (hours < day_start(last + DAY, market.timezone))
        blank_hours(session, market.name, month, meter_ids, chosen)


def delete_market(session: Session, name: str) -> None:
    """From every table but the logs."""
    for table in _STORED:
        if table not in LOGS:
            session.delete(table, {"market": name})
