"""Storing and reading meters. A row holds a meter's month, since a row for each hour would make a billion."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tailwatt.days import HOUR, clock, hours_between, month_end, months_between
from tailwatt.frames import to_matrix
from tailwatt.market import Market
from tailwatt.meters import MeterHours, clean_meter_id, overlap_kwh
from tailwatt.warehouse.imports import next_step
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.meter_energy import Energy, merged, restates_net
from tailwatt.warehouse.meter_log import MeterStep
from tailwatt.warehouse.partitions import Partition, save_partitions
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.source_rules import admit_meters, check_not_renamed
from tailwatt.warehouse.tables.imports import UNDO_METERS
from tailwatt.warehouse.tables.ingest import METER_HOURS, METER_MONTHS, PARTITIONS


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
    netted: int = 0
    """Hours of one direction that met the other, from another file."""
    days: set[date] = field(default_factory=set)
    """The local days that it has a reading for."""


@contextmanager
def bounded_memory(session: Session, limit: str = "2500MB") -> Iterator[None]:
    """DuckDB would otherwise cache the whole table, beside our own copy of it."""
    session.connection.execute(f"SET memory_limit = '{limit}'")
    yield
    session.connection.execute("RESET memory_limit")


def store_meters(session: Session, market: Market, files: list[MeterFile], import_id: int | None = None) -> None:
    """An hour replaces the stored one. A missing hour replaces nothing."""
    stored = session.query("SELECT DISTINCT meter_id FROM meter_months WHERE market = ?", [market.name])
    earlier, known = set(stored["meter_id"]), set(stored["meter_id"])
    # A meter that was stored with an invisible character in its id keeps that id.
    spellings = {clean: meter for meter in sorted(earlier) if (clean := clean_meter_id(meter)) not in earlier}
    steps = count(next_step(session, UNDO_METERS, market.name))
    with bounded_memory(session):
        for file in files:
            too_early = 0
            for whole_block in file.blocks:
                block, left_out = admit_meters(file.source, whole_block, market)
                too_early += left_out
                block = replace(block, meter_ids=[spellings.get(meter, meter) for meter in block.meter_ids])
                check_not_renamed(file.source, block, earlier)
                if len(block.hours):
                    log = MeterStep(market.name, next(steps), import_id) if import_id else None
                    _merge(session, market, block, known.isdisjoint(block.meter_ids), file, log, earlier)
                    known.update(block.meter_ids)
                    file.meter_ids.update(block.meter_ids)
            if file.netted:
                file.notes.append(f"Netted use against export from another file in {file.netted:,} meter hours.")
            if too_early:
                file.notes.append(f"Left out {too_early:,} meter hours that have not come yet.")
        if any(file.new or file.revised for file in files):
            rehash_meters(session, market.name)
    save_market(session, read_markets(session).get(market.name, market))


def rehash_meters(session: Session, market: str) -> None:
    """Record that the market's meters have changed. With none left there is no record."""
    asset = f"{market}/{METER_HOURS.name}"
    session.delete(PARTITIONS, {"asset": asset})
    for rows, digest in session.digests(METER_MONTHS, {"market": market}, by_month=False).values():
        save_partitions(session, asset, [Partition(asset, "", market, "", digest, "", rows, "")])


def _merge(
    session: Session,
    market: Market,
    block: MeterHours,
    all_new: bool,
    file: MeterFile,
    log: MeterStep | None,
    earlier: set[str],
) -> None:
    """`earlier` are the meters that were stored before this import began. Only they have values to go back to."""
    is_earlier = np.array([meter in earlier for meter in block.meter_ids], dtype=bool)
    ids, local = pd.Index(block.meter_ids), clock(block.hours[[0, -1]], market.timezone)
    months, frames = months_between(local[0].date(), local[1].date()), []
    matching = "meter_months WHERE market = ? AND (meter_id, month) IN (SELECT meter_id, month FROM staged)"
    stored = pd.DataFrame({"month": pd.to_datetime([])})
    if not all_new:
        with session.staged(pd.MultiIndex.from_product([ids, months], names=["meter_id", "month"]).to_frame()):
            stored = session.query(f"FROM {matching}", [market.name])
    for month in months:
        hours = hours_between(month, month_end(month), market.timezone)
        before, offered = Energy.missing(len(ids), len(hours)), _on_hours(block, hours)
        existed = np.zeros(len(ids), dtype=bool)
        if len(rows := stored[stored["month"] == pd.Timestamp(month)]):
            found = ids.get_indexer(rows["meter_id"])
            before[found], existed[found] = Energy.from_rows(rows), True
        flow = "net" if block.flow == "import" and restates_net(before, offered) else block.flow
        given, after = ~np.isnan(offered.kwh), merged(before, offered, flow)
        file.days.update(clock(hours[given.any(axis=0)], market.timezone).date)
        if log:
            reported = given.any(axis=1)
            again = reported & existed & is_earlier
            log.created(ids[reported & ~existed], month)
            log.gave(ids[again], month, offered[again], before[again], flow)
        changed = given & after.differs(before)
        file.hours, file.kwh = file.hours + int(given.sum()), file.kwh + float(offered.kwh.sum(where=given))
        new = int((changed & np.isnan(before.kwh)).sum())
        file.new, file.revised = file.new + new, file.revised + int(changed.sum()) - new
        if flow != "net" and after.export is not None:
            file.netted += int((changed & ~np.isnan(before.kwh + after.export)).sum())
        if (keep := changed.any(axis=1)).any():
            key = {"meter_id": ids[keep], "month": month, "first_hour": hours[0]}
            frames.append(pd.DataFrame(key | after[keep].columns()))
    if log:
        log.save(session)
    if frames:
        rows = pd.concat(frames).assign(market=market.name)
        if len(stored):
            with session.staged(rows[["meter_id", "month"]]):
                session.connection.execute(f"DELETE FROM {matching}", [market.name])
        session.append(METER_MONTHS, rows)


def _on_hours(block: MeterHours, hours: pd.DatetimeIndex) -> Energy:
    energy = Energy.missing(len(block.meter_ids), len(hours))
    _copy_hours(block.kwh, block.hours[0], energy.kwh, slice(None), hours[0])
    if block.export_kwh is not None:
        energy.export = energy.exported()
        _copy_hours(block.export_kwh, block.hours[0], energy.export, slice(None), hours[0])
    return energy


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


_IN_SPAN = "market = ? AND first_hour <= ? AND first_hour + to_hours(len(kwh)) > ?"
_AMONG = "meter_id IN (SELECT unnest(?::VARCHAR[]))"


def read_meters(session: Session, market: str, hours: pd.DatetimeIndex, only: list[str] | None = None) -> MeterHours:
    """The net of every meter of the market, or `only` of some, in single precision."""
    sql, values = f"SELECT meter_id, first_hour, kwh FROM meter_months WHERE {_IN_SPAN}", [market, hours[-1], hours[0]]
    with bounded_memory(session, "500MB"):
        if only is None:
            meters = session.query("SELECT DISTINCT meter_id FROM meter_months WHERE market = ? ORDER BY 1", [market])
            ids = pd.Index(meters["meter_id"])
        else:
            ids, sql, values = pd.Index(only), f"{sql} AND {_AMONG}", [*values, only]
        kwh = np.full((len(ids), len(hours)), np.nan, np.float32)
        for batch in session.batches(sql, values, 4096):
            for first_hour, rows in batch.groupby("first_hour"):
                _copy_hours(to_matrix(rows["kwh"]), first_hour, kwh, ids.get_indexer(rows["meter_id"]), hours[0])
    return MeterHours(list(ids), hours, kwh)


def read_overlap(session: Session, market: str, meters: MeterHours) -> csr_array:
    """(meters, hours): what these meters both imported and exported within an hour. Few hours have any."""
    sql = f"SELECT meter_id, first_hour, kwh, export_kwh FROM meter_months WHERE export_kwh NOTNULL AND {_IN_SPAN}"
    ids, hours = pd.Index(meters.meter_ids), meters.hours
    cells = [(np.empty(0, np.float32), np.empty(0, np.int32), np.empty(0, np.int32))]
    with bounded_memory(session, "500MB"):
        for batch in session.batches(sql, [market, hours[-1], hours[0]], 4096):
            for first_hour, rows in batch.groupby("first_hour"):
                both = overlap_kwh(to_matrix(rows["kwh"]), to_matrix(rows["export_kwh"])).astype(np.float32)
                row, column = np.nonzero(both)
                meter, hour = ids.get_indexer(rows["meter_id"])[row], column + (first_hour - hours[0]) // HOUR
                kept = (meter >= 0) & (hour >= 0) & (hour < len(hours))
                cells.append((both[row, column][kept], meter[kept].astype(np.int32), hour[kept].astype(np.int32)))
    kwh, meter, hour = map(np.concatenate, zip(*cells, strict=True))
    return csr_array((kwh, (meter, hour)), shape=meters.kwh.shape)
