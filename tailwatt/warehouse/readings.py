"""Storing new readings in the raw tables."""

from dataclasses import replace
from datetime import date

import pandas as pd

from tailwatt.days import hour_starts, local_months
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.readings import LOAD, Readings
from tailwatt.warehouse.imports import next_step
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.merging import Taken, merge, raw_table, rehash_months
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.source_rules import check_same_load
from tailwatt.warehouse.tables.imports import UNDO_READINGS
from tailwatt.warehouse.tables.ingest import FETCHED_DAYS, RAW_GAS, RAW_INPUTS


def store_readings(
    session: Session, market: Market, batch: list[Readings], location_chosen: bool, import_id: int | None = None
) -> list[Taken]:
    """Merge the sources in order. `location_chosen` allows a location other than the market's own."""
    market = read_markets(session).get(market.name, market)
    taken: list[Taken] = []
    touched: dict[Table, set[date]] = {}
    first_step = next_step(session, UNDO_READINGS, market.name)
    for readings in batch:
        for series, rows in readings.frame.groupby("series"):
            table = raw_table(series)
            rows = rows.assign(
                market=market.name,
                month=local_months(rows["interval_start"], market.timezone),
                hour=hour_starts(rows["interval_start"], market.timezone),
            )
            _check_alignment(readings.source, rows, market)
            if series == LOAD:
                check_same_load(session, market, readings.source, rows)
            market = _located(market, readings.source, rows, location_chosen)
            taken.append(merge(session, readings.source, rows, first_step + len(taken), import_id))
            touched.setdefault(table, set()).update(rows["month"].drop_duplicates().dt.date)
            if table not in (RAW_INPUTS, RAW_GAS):
                first, last = (t.tz_convert(market.timezone).date() for t in rows["hour"].agg(["min", "max"]))
                first, last = min(first, market.first_day or first), max(last, market.last_day or last)
                market = replace(market, first_day=first, last_day=last)
    for table, months in touched.items():
        rehash_months(session, market.name, table, months)
    save_market(session, market)
    return taken


def _check_alignment(source: str, rows: pd.DataFrame, market: Market) -> None:
    off = (rows["interval_start"] - rows["hour"]).dt.total_seconds() % (rows["minutes"] * 60) != 0
    if off.any():
        raise TailwattError(
            f"{source}: the interval that starts at {rows['interval_start'][off].iloc[0]} straddles two clock "
            f"hours in {market.timezone}. Check the file's times and the market's time zone."
        )


def _located(market: Market, source: str, rows: pd.DataFrame, chosen: bool) -> Market:
    series, location = rows["series"].iloc[0], rows["location"].iloc[0]
    if not location or raw_table(series) in (RAW_INPUTS, RAW_GAS):
        return market
    own = market.load_location if series == LOAD else market.price_location
    if own not in (None, location) and not chosen:
        raise TailwattError(
            f"{source}: its {'load is' if series == LOAD else 'prices are'} for {location}, and market "
            f"'{market.name}' holds {own}. Import it into another market, or mix the two on purpose with "
            f"--location '{location}'."
        )
    return replace(market, load_location=location) if series == LOAD else replace(market, price_location=location)


def fetched_days(session: Session, market: str) -> set[tuple[str, date]]:
    return set(session.connection.execute("SELECT series, day FROM fetched_days WHERE market = ?", [market]).fetchall())


def mark_fetched(session: Session, market: str, series: str, days: list[date]) -> None:
    if days:
        where = {"market": market, "series": series, "day": days}
        session.replace(FETCHED_DAYS, where, pd.DataFrame(where))
