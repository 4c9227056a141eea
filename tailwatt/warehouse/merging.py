"""Merging one series into its raw table, and noting what is needed to take that back."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pandas as pd

from tailwatt.sources.readings import DA_PRICE, GAS, LOAD, RT_PRICE
from tailwatt.warehouse.partitions import Partition, save_partitions
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import PARTITIONS, RAW_DA_PRICES, RAW_GAS, RAW_INPUTS, RAW_LOAD, RAW_RT_PRICES

RAW_TABLES = (RAW_LOAD, RAW_DA_PRICES, RAW_RT_PRICES, RAW_INPUTS, RAW_GAS)
_SAME_READING = "old.market = $market AND old.series = new.series AND old.interval_start = new.interval_start"
READING_COLUMNS = "market, series, interval_start, minutes, value, location, preliminary, version, month"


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


def raw_table(series: str) -> Table:
    return {LOAD: RAW_LOAD, DA_PRICE: RAW_DA_PRICES, RT_PRICE: RAW_RT_PRICES, GAS: RAW_GAS}.get(series, RAW_INPUTS)


def stored_in_hours(table: Table, hours: str) -> str:
    """SQL for the stored readings of $market and $series, each with its `hour`, in the hours that `hours` selects."""
    return f"""SELECT old.*, hours.hour FROM (FROM {table.name} WHERE market = $market AND series = $series) old
        ASOF JOIN ({hours}) hours ON old.interval_start >= hours.hour
        WHERE epoch_us(old.interval_start) - epoch_us(hours.hour) < 3600000000"""


def merge(session: Session, source: str, rows: pd.DataFrame, step: int, import_id: int | None) -> Taken:
    """A reading replaces the stored one unless that is verified and it is not, or is a later version.

    `rows` are of one market and series, with the columns of its raw table and `hour`.
    """
    market, series = rows["market"].iloc[0], rows["series"].iloc[0]
    table, run, scope = raw_table(series), session.connection.execute, {"market": market}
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
    _log_incoming(session, market, series, step, import_id)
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
    return Taken(source, series, rows["location"].iloc[0], *counts)


def _log_incoming(session: Session, market: str, series: str, step: int, import_id: int | None) -> None:
    """An import's hours as they are stored and as it gives them.

    A feed's readings are logged only for hours that an import gave, so that undoing the import keeps them.
    """
    hours = "SELECT DISTINCT hour FROM incoming"
    if import_id is None:
        hours += """ WHERE hour IN (SELECT hour FROM undo_readings
            WHERE market = $market AND series = $series AND import_id IS NOT NULL)"""
    session.connection.execute(
        f"""INSERT INTO undo_readings BY NAME SELECT *, $step AS step, $import_id::BIGINT AS import_id FROM (
            SELECT {READING_COLUMNS}, hour, true AS given FROM incoming WHERE hour IN ({hours}) UNION ALL
            SELECT {READING_COLUMNS}, hour, false FROM ({stored_in_hours(raw_table(series), hours)}))""",
        {"market": market, "series": series, "step": step, "import_id": import_id},
    )


def rehash_months(session: Session, market: str, table: Table, months: Iterable[date]) -> None:
    """Record that these months of a raw table have changed. A month with no rows left has no record."""
    asset, months = f"{market}/{table.name}", sorted(months)
    digests = session.digests(table, {"market": market, "month": months}, by_month=True)
    session.delete(PARTITIONS, {"asset": asset, "partition": [str(month) for month in months]})
    built = [Partition(asset, key, market, "", hashed, "", n, "") for key, (n, hashed) in digests.items()]
    save_partitions(session, asset, built)
