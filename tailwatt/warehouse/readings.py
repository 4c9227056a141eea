"""Merging new readings into the raw tables."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from tailwatt.days import hour_starts, local_months
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.sources.readings import DA_PRICE, LOAD, RT_PRICE, Readings
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.partitions import Partition, save_partitions
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import FETCHED_DAYS, RAW_DA_PRICES, RAW_INPUTS, RAW_LOAD, RAW_RT_PRICES

_TABLES = {LOAD: RAW_LOAD, DA_PRICE: RAW_DA_PRICES, RT_PRICE: RAW_RT_PRICES}
_SAME_READING = "old.market = $market AND old.series = new.series AND old.interval_start = new.interval_start"


@dataclass(frozen=True)
class Taken:
    """What one series of one source did to the warehouse."""

    source: str
    series: str
    location: str
    hours: int
    partial_hours: int
    new: int
    revised: int
    outranked: int
    """Readings left out because a verified or later version is stored."""


def store_readings(session: Session, market: Market, batch: list[Readings], location_chosen: bool) -> list[Taken]:
    """Merge the sources in order. `location_chosen` allows a location other than the market's own."""
    market = read_markets(session).get(market.name, market)
    taken = []
    touched: dict[Table, set[date]] = {}
    for readings in batch:
        for series, rows in readings.frame.groupby("series"):
            table = _TABLES.get(series, RAW_INPUTS)
            market = _located(market, readings.source, rows, location_chosen)
            rows = rows.assign(
                market=market.name,
                month=local_months(rows["interval_start"], market.timezone),
                hour=hour_starts(rows["interval_start"], market.timezone),
            )
            _check_alignment(readings.source, rows, market)
            taken.append(_merge(session, table, market, readings.source, rows))
            touched.setdefault(table, set()).update(rows["month"].drop_duplicates().dt.date)
            if table is not RAW_INPUTS:
                first, last = (t.tz_convert(market.timezone).date() for t in rows["hour"].agg(["min", "max"]))
                first, last = min(first, market.first_day or first), max(last, market.last_day or last)
                market = replace(market, first_day=first, last_day=last)
    for table, months in touched.items():
        asset = f"{market.name}/{table.name}"
        digests = session.digests(table, {"market": market.name, "month": sorted(months)}, by_month=True)
        built = [Partition(asset, key, market.name, "", hashed, "", n, "") for key, (n, hashed) in digests.items()]
        save_partitions(session, asset, built)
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
    if not location or series not in _TABLES:
        return market
    own = market.load_location if series == LOAD else market.price_location
    if own not in (None, location) and not chosen:
        raise TailwattError(
            f"{source}: its {'load is' if series == LOAD else 'prices are'} for {location}, and market "
            f"'{market.name}' holds {own}. Import it into another market, or mix the two on purpose with "
            f"--location '{location}'."
        )
    return replace(market, load_location=location) if series == LOAD else replace(market, price_location=location)


def _merge(session: Session, table: Table, market: Market, source: str, rows: pd.DataFrame) -> Taken:
    """A reading replaces the stored one unless that is verified and it is not, or is a later version."""
    run, scope = session.connection.execute, {"market": market.name}
    with session.staged(rows):
        run(
            f"""CREATE OR REPLACE TEMP TABLE incoming AS
            SELECT new.*, old.value IS NULL AS is_new,
                coalesce(new.preliminary > old.preliminary OR (new.preliminary = old.preliminary
                    AND new.location = old.location AND new.version < old.version), false) AS outranked,
                (new.value, new.location, new.preliminary, new.version)
                    IS DISTINCT FROM (old.value, old.location, old.preliminary, old.version) AS differs,
                count(*) OVER (PARTITION BY new.hour, new.minutes) * new.minutes = 60 AS whole
            FROM staged new LEFT JOIN {table.name} old ON {_SAME_READING} AND old.minutes = new.minutes""",
            scope,
        )
    # A whole hour also replaces what is stored for it at another interval length.
    run(
        f"""DELETE FROM {table.name} old USING (SELECT DISTINCT series, hour, minutes, preliminary,
            hour + to_minutes(unnest(range(60))) AS interval_start FROM
            (SELECT DISTINCT series, hour, minutes, preliminary FROM incoming WHERE whole AND EXISTS
                (SELECT 1 FROM {table.name} WHERE market = $market AND minutes <> incoming.minutes))) new
        WHERE {_SAME_READING} AND old.minutes <> new.minutes AND new.preliminary <= old.preliminary
            AND NOT EXISTS (SELECT 1 FROM incoming i WHERE i.hour = new.hour AND i.minutes = old.minutes)""",
        scope,
    )
    changes = "(SELECT * FROM incoming WHERE differs AND NOT outranked)"
    run(
        f"DELETE FROM {table.name} old USING {changes} new WHERE {_SAME_READING} AND old.minutes = new.minutes",
        scope,
    )
    run(f"INSERT INTO {table.name} SELECT {', '.join(table.names)} FROM {changes} ORDER BY interval_start")
    [counts] = run(
        """SELECT count(DISTINCT hour) FILTER (whole), count(DISTINCT hour) - count(DISTINCT hour) FILTER (whole),
            count(*) FILTER (is_new), count(*) FILTER (differs AND NOT is_new AND NOT outranked),
            count(*) FILTER (outranked) FROM incoming"""
    ).fetchall()
    return Taken(source, rows["series"].iloc[0], rows["location"].iloc[0], *counts)


def fetched_days(session: Session, market: str) -> set[tuple[str, date]]:
    return set(session.connection.execute("SELECT series, day FROM fetched_days WHERE market = ?", [market]).fetchall())


def mark_fetched(session: Session, market: str, series: str, days: list[date]) -> None:
    if days:
        where = {"market": market, "series": series, "day": days}
        session.replace(FETCHED_DAYS, where, pd.DataFrame(where))
