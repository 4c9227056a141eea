"""What a market may store: nothing from the future, one load in each series, and no prices in a book."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tailwatt.days import DAY, day_start, today
from tailwatt.errors import TailwattError
from tailwatt.market import Market
from tailwatt.meters import MeterHours
from tailwatt.sources.readings import DA_PRICE, GAS, LOAD, RT_PRICE, TEMPERATURE, Readings
from tailwatt.warehouse.merging import raw_table
from tailwatt.warehouse.session import Session

_OUTCOMES = (LOAD, RT_PRICE, TEMPERATURE, GAS)
# Two publishers of one load differ by a few percent in the same hour, and by the seasons in different ones.
_SAME_HOURS_RATIO = (0.8, 1.25)
_OTHER_HOURS_RATIO = (0.5, 2.0)
# A file that shares fewer hours with what is stored may be there to correct them.
_FEWEST_SHARED_HOURS = 6
_WILD_SHARE = 0.05
_DATE_REMEDY = "Correct the dates, or check the file's time zone and --date-order. Nothing was stored."


def admit(readings: Readings, market: Market, from_file: bool) -> Readings:
    """The readings that the market can hold, with a note for each kind that is left out."""
    frame, notes = readings.frame, list(readings.notes)
    if market.follows and (prices := frame["series"].isin([DA_PRICE, RT_PRICE])).any():
        notes.append(
            f"Left out {prices.sum():,} prices: '{market.name}' takes its prices from '{market.follows}'. "
            f"To store them, import them with --market {market.follows}."
        )
        frame = frame[~prices]
    if not market.from_simulator:
        if from_file:
            _refuse_future_days(readings.source, frame, market.timezone)
        starts, last = frame["interval_start"], day_start(today(market.timezone) + 2 * DAY, market.timezone)
        early = frame["series"].isin(_OUTCOMES) & (starts > pd.Timestamp.now("UTC"))
        early |= (frame["series"] == DA_PRICE) & (starts >= last)
        for series, count in frame["series"][early].value_counts().items():
            notes.append(f"Left out {count:,} readings of {series} for times that have not come yet.")
        frame = frame[~early]
    return replace(readings, frame=frame, notes=tuple(notes))


def _refuse_future_days(source: str, frame: pd.DataFrame, timezone: str) -> None:
    now = today(timezone)
    for series, last_day in {**dict.fromkeys(_OUTCOMES, now), DA_PRICE: now + DAY}.items():
        starts = frame["interval_start"][frame["series"] == series]
        if len(future := starts[starts >= day_start(last_day + DAY, timezone)]):
            raise TailwattError(
                f"{source}: {series} is dated {future.min().tz_convert(timezone):%Y-%m-%d %H:%M}, in the future "
                f"({len(future):,} such readings). Today is {now} in {timezone}, so it cannot be known yet. "
                f"{_DATE_REMEDY}"
            )


def admit_meters(source: str, block: MeterHours, market: Market) -> tuple[MeterHours, int]:
    """The block up to now, and how many readings of later today that leaves out."""
    begun = int((block.hours <= pd.Timestamp.now("UTC")).sum())
    if market.from_simulator or begun == len(block.hours):
        return block, 0
    now, given = today(market.timezone), ~np.isnan(block.kwh[:, begun:])
    future = given.any(axis=0) & (block.hours[begun:] >= day_start(now + DAY, market.timezone))
    if future.any():
        first = future.argmax()
        raise TailwattError(
            f"{source}: a reading of meter {block.meter_ids[given[:, first].argmax()]} is dated "
            f"{block.hours[begun + first].tz_convert(market.timezone):%Y-%m-%d %H:%M}, in the future. "
            f"Today is {now} in {market.timezone}, so it cannot be known yet. {_DATE_REMEDY}"
        )
    export = None if block.export_kwh is None else block.export_kwh[:, :begun]
    return replace(block, hours=block.hours[:begun], kwh=block.kwh[:, :begun], export_kwh=export), int(given.sum())


def check_not_renamed(source: str, block: MeterHours, stored_ids: set[str]) -> None:
    """Homes of format 1 hold meters under ids made from files' names, even where a `meter` column named them."""
    if block.id_from_name in stored_ids and stored_ids.isdisjoint(block.meter_ids):
        raise TailwattError(
            f"{source}: its meter {block.meter_ids[0]!r} may already be stored as {block.id_from_name}, from a file "
            f"of this name, and would then count twice. If they are one meter, give --meter-id {block.id_from_name}. "
            "If not, rename the file. Nothing was stored."
        )


def check_may_become_book(session: Session, book: Market) -> None:
    """A market that was stored before can become one, unless it holds prices."""
    for series in (DA_PRICE, RT_PRICE):
        if session.counts(raw_table(series), {"market": book.name}, by_month=False):
            raise TailwattError(
                f"'{book.name}' holds prices of its own, and a book takes them from '{book.follows}'. Use "
                f"another name, or first run: tailwatt remove --market {book.name} --series {series}"
            )


def check_same_load(session: Session, market: Market, source: str, rows: pd.DataFrame) -> None:
    """Load for a named area and load that names none can share a series only if they are of one size."""
    location = rows["location"].iloc[0]
    if location and location == market.load_location:
        return
    stored = session.query(
        """SELECT time_bucket(INTERVAL 1 HOUR, interval_start AT TIME ZONE 'UTC', $origin) AS hour, avg(value) AS value
        FROM raw_load WHERE market = $market AND (location = '') = $named GROUP BY 1""",
        {"market": market.name, "named": bool(location), "origin": rows["hour"].iloc[0].tz_convert(None)},
    )
    if stored.empty:
        return
    old = stored.set_index("hour")["value"].tz_localize("UTC")
    new = rows.groupby("hour")["value"].mean()
    shared = new.index.intersection(old.index)
    if len(shared) >= _FEWEST_SHARED_HOURS:
        new, old, (low, high) = new[shared], old[shared], _SAME_HOURS_RATIO
        ratio = (new / old).where(new != old, 1.0).median()
    else:
        low, high = _OTHER_HOURS_RATIO
        ratio = _size(new) / _size(old) if _size(old) else np.inf
    if not low <= ratio <= high:
        raise TailwattError(_other_load(market, source, location, _size(new), _size(old)))


def _size(load: pd.Series) -> float:
    """The mean magnitude, with the wildest hours at either end held to the rest."""
    sizes = load.abs()
    return float(sizes.clip(sizes.quantile(_WILD_SHARE, "higher"), sizes.quantile(1 - _WILD_SHARE, "lower")).mean())


def _other_load(market: Market, source: str, location: str, new_mw: float, old_mw: float) -> str:
    name = market.name
    book = f"tailwatt import --market NAME --follows {market.follows or name} FILE"
    if location:
        found = f"its load is {location}'s, about {new_mw:,.1f} MW, and market '{name}' holds another"
        remedy = (
            f"Keep your own load as a book ({book}) and take it out of this market (tailwatt remove --market {name} "
            f"--series {LOAD}). Or leave {LOAD} out of the setting feed.series, to fetch prices alone."
        )
        if market.follows:
            remedy = f"Import the area's load with --market {market.follows}."
    else:
        found = f"its load is about {new_mw:,.1f} MW, and market '{name}' holds {market.load_location}'s"
        remedy = (
            f"Keep your own load as a book: {book}. Or check the file's unit, or first delete the stored load: "
            f"tailwatt remove --market {name} --series {LOAD}."
        )
    return f"{source}: {found}, of about {old_mw:,.1f} MW. One series cannot hold both. {remedy}"
