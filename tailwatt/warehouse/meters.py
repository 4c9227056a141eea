"""Storing and reading meters. A row holds a meter's month, since a row for each hour would make a billion."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import HOUR, clock, hours_between, month_end, months_between
from tailwatt.frames import from_matrix, to_matrix
from tailwatt.market import Market
from tailwatt.meters import MeterHours
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.partitions import Partition, save_partitions
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import METER_HOURS, METER_MONTHS

# DuckDB would otherwise cache the whole table, beside our own copy of it.
_MEMORY_LIMIT = "SET memory_limit = '{}'"


@dataclass
class MeterFile:
    """One source's readings, which may be read only as they are stored, and what became of them."""

    source: str
    blocks: Iterable[MeterHours]
    notes: list[str] = field(default_factory=list)
    meter_ids: set[str] = field(default_factory=set)
    hours: int = 0
    kwh: float = 0.0
    new: int = 0
    revised: int = 0


def store_meters(session: Session, market: Market, files: list[MeterFile]) -> None:
    """An hour replaces the stored one. A missing hour replaces nothing."""
    session.connection.execute(_MEMORY_LIMIT.format("2500MB"))
    stored = session.query("SELECT DISTINCT meter_id FROM meter_months WHERE market = ?", [market.name])
    known = set(stored["meter_id"])
    for file in files:
        for block in file.blocks:
            _merge(session, market, block, known.isdisjoint(block.meter_ids), file)
            known.update(block.meter_ids)
            file.meter_ids.update(block.meter_ids)
    if any(file.new or file.revised for file in files):
        [(rows, digest)] = session.digests(METER_MONTHS, {"market": market.name}, by_month=False).values()
        asset = f"{market.name}/{METER_HOURS.name}"
        save_partitions(session, asset, [Partition(asset, "", market.name, "", digest, "", rows, "")])
    save_market(session, read_markets(session).get(market.name, market))
    session.connection.execute("RESET memory_limit")


def _merge(session: Session, market: Market, block: MeterHours, all_new: bool, file: MeterFile) -> None:
    ids, local = pd.Index(block.meter_ids), clock(block.hours[[0, -1]], market.timezone)
    months, frames = months_between(local[0].date(), local[1].date()), []
    matching = "meter_months WHERE market = ? AND (meter_id, month) IN (SELECT meter_id, month FROM staged)"
    stored = pd.DataFrame({"month": pd.to_datetime([])})
    if not all_new:
        with session.staged(pd.MultiIndex.from_product([ids, months], names=["meter_id", "month"]).to_frame()):
            stored = session.query(f"FROM {matching}", [market.name])
    for month in months:
        hours = hours_between(month, month_end(month), market.timezone)
        before, after = np.full((2, len(ids), len(hours)), np.nan)
        _copy_hours(block.kwh, block.hours[0], after, slice(None), hours[0])
        if len(rows := stored[stored["month"] == pd.Timestamp(month)]):
            before[ids.get_indexer(rows["meter_id"])] = to_matrix(rows["kwh"])
        given = ~np.isnan(after)
        changed = given & (after != before)
        file.hours, file.kwh = file.hours + int(given.sum()), file.kwh + float(after.sum(where=given))
        new = int((changed & np.isnan(before)).sum())
        file.new, file.revised = file.new + new, file.revised + int(changed.sum()) - new
        if (keep := changed.any(axis=1)).any():
            kwh = from_matrix(np.where(given, after, before)[keep])
            frames.append(pd.DataFrame({"meter_id": ids[keep], "month": month, "first_hour": hours[0], "kwh": kwh}))
    if frames:
        rows = pd.concat(frames).assign(market=market.name)
        if len(stored):
            with session.staged(rows[["meter_id", "month"]]):
                session.connection.execute(f"DELETE FROM {matching}", [market.name])
        session.append(METER_MONTHS, rows)


def _copy_hours(
    source: np.ndarray,
    source_start: pd.Timestamp,
    target: np.ndarray,
    rows: slice | np.ndarray,
    target_start: pd.Timestamp,
) -> None:
    shift = (source_start - target_start) // HOUR
    first, last = max(shift, 0), min(shift + source.shape[1], target.shape[1])
    target[rows, first:last] = source[:, first - shift : last - shift]


def meters_by_month(session: Session, market: str) -> pd.Series:
    sql = "SELECT month, count(*) FROM meter_months WHERE market = ? GROUP BY 1"
    counts: dict[date, int] = dict(session.connection.execute(sql, [market]).fetchall())
    return pd.Series(counts, dtype=int)


def read_meters(session: Session, market: str, hours: pd.DatetimeIndex) -> MeterHours:
    """Every meter of the market, in single precision."""
    session.connection.execute(_MEMORY_LIMIT.format("500MB"))
    ids = pd.Index(
        session.query("SELECT DISTINCT meter_id FROM meter_months WHERE market = ? ORDER BY 1", [market])["meter_id"]
    )
    kwh = np.full((len(ids), len(hours)), np.nan, np.float32)
    sql = """SELECT meter_id, first_hour, kwh FROM meter_months
        WHERE market = ? AND first_hour <= ? AND first_hour + to_hours(len(kwh)) > ?"""
    for batch in session.batches(sql, [market, hours[-1], hours[0]], 4096):
        for first_hour, rows in batch.groupby("first_hour"):
            _copy_hours(to_matrix(rows["kwh"]), first_hour, kwh, ids.get_indexer(rows["meter_id"]), hours[0])
    session.connection.execute("RESET memory_limit")
    return MeterHours(list(ids), hours, kwh)
