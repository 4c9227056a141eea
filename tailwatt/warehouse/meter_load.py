"""A book's load as the sum of meters. It is stored in `raw_load`, so that all that follows treats it as any other."""

import hashlib
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.days import DAY, hours_between, month_end
from tailwatt.errors import Unavailable
from tailwatt.market import Market
from tailwatt.settings.markets import BookSettings
from tailwatt.warehouse.markets import settle_market
from tailwatt.warehouse.merging import rehash_months
from tailwatt.warehouse.meters import meters_by_month, read_meters
from tailwatt.warehouse.partitions import Partition, read_partitions, save_partitions
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import METER_HOURS, PARTITIONS, RAW_LOAD

LOCATION = "SUM OF METERS"
# A meter is waited for until it has been silent this long. After that it has left the book.
_WAITED_DAYS = 14
# An hour is missing unless the meters that reported it are this share of those waited for, by their recent use.
_ENOUGH = 0.95


def _record(market: Market) -> str:
    return f"{market.name}/sum_of_meters"


def _members(session: Session, market: Market, settings: BookSettings) -> list[str] | None:
    if settings.segment is None:
        return None
    query = "SELECT meter_id FROM segment_members WHERE market = ? AND segment = ? ORDER BY 1"
    return list(session.query(query, [settings.meters_of or market.name, settings.segment])["meter_id"])


def _wanted(session: Session, market: Market, settings: BookSettings) -> str:
    """A hash of what the sum is to be made of, or nothing if there is to be none."""
    source = settings.meters_of or market.name
    meters = read_partitions(session, source).get((f"{source}/{METER_HOURS.name}", ""))
    query = "SELECT 1 FROM raw_load WHERE market = ? AND location <> ? LIMIT 1"
    if not (market.follows and meters) or session.connection.execute(query, [market.name, LOCATION]).fetchall():
        return ""
    return hashlib.sha256(repr([meters.output_hash, _members(session, market, settings)]).encode()).hexdigest()[:32]


def is_behind(session: Session, market: Market, settings: BookSettings) -> bool:
    stored = read_partitions(session, market.name).get((_record(market), ""))
    return (stored.input_hash if stored else "") != _wanted(session, market, settings)


def explain_no_sum(session: Session, market: Market, settings: BookSettings) -> None:
    """Raise if the settings ask for a sum that cannot be made."""
    source = settings.meters_of or market.name
    if settings == BookSettings():
        return
    if not _wanted(session, market, settings):
        raise Unavailable(
            f"The settings make the load of '{market.name}' a sum of meters. For that it must be a book with no load "
            f"of its own, and '{source}' must hold meters."
        )
    if _members(session, market, settings) == []:
        raise Unavailable(
            f"'{source}' has no segment {settings.segment}. To make its segments: "
            f"tailwatt run --market {source} --select retail"
        )


def reported_sum(kwh: np.ndarray) -> np.ndarray:
    """MW in each hour after the first `_WAITED_DAYS` days, from (meters, hours). NaN where too few have reported."""
    waited, total = 24 * _WAITED_DAYS, np.full(kwh.shape[1], np.nan)
    for start in range(waited, kwh.shape[1], 24):
        before, day = kwh[:, start - waited : start], kwh[:, start : start + 24]
        weights = np.nansum(np.abs(before), axis=1) / np.maximum(np.isfinite(before).sum(axis=1), 1)
        enough = (weights @ np.isfinite(day) >= _ENOUGH * weights.sum()) & np.isfinite(day).any(axis=0)
        total[start : start + 24] = np.where(enough, np.nansum(day, axis=0, dtype=float) / 1000, np.nan)
    return total[waited:]


def _month_sum(session: Session, market: Market, source: str, members: list[str] | None, month: date) -> pd.DataFrame:
    own = hours_between(month, month_end(month), market.timezone)
    meters = read_meters(session, source, pd.date_range(own[0] - _WAITED_DAYS * DAY, own[-1], freq="h"))
    kwh = meters.kwh if members is None else meters.kwh[pd.Index(meters.meter_ids).isin(members)]
    return pd.DataFrame({"interval_start": own, "value": reported_sum(kwh), "month": month}).dropna()


def drop_sum(session: Session, market: Market) -> None:
    if (_record(market), "") in read_partitions(session, market.name):
        query = "SELECT DISTINCT month FROM raw_load WHERE market = ? AND location = ?"
        months = [month for (month,) in session.connection.execute(query, [market.name, LOCATION]).fetchall()]
        session.delete(RAW_LOAD, {"market": market.name, "location": LOCATION})
        session.delete(PARTITIONS, {"asset": _record(market)})
        rehash_months(session, market.name, RAW_LOAD, months)
        settle_market(session, market.name)


def store_sum(session: Session, market: Market, settings: BookSettings) -> None:
    if not is_behind(session, market, settings):
        return
    drop_sum(session, market)
    if wanted := _wanted(session, market, settings):
        source, members = settings.meters_of or market.name, _members(session, market, settings)
        fixed = {"series": "load_mw", "minutes": 60, "location": LOCATION, "preliminary": False, "version": None}
        months = sorted(meters_by_month(session, source).index)
        for month in months:
            rows = _month_sum(session, market, source, members, month)
            session.append(RAW_LOAD, rows.assign(market=market.name, **fixed))
        rehash_months(session, market.name, RAW_LOAD, months)
        save_partitions(session, _record(market), [Partition(_record(market), "", market.name, wanted, "", "", 0, "")])
