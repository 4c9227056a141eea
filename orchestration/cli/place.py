"""Placing new meters in a market's segments, without storing them."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orchestration.cli.terminal import say, show_table
from orchestration.importing import files_in
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.meters import MeterHours
from tailwatt.retail.flows import Flows
from tailwatt.retail.placement import MOST_PEERS, SURE, place
from tailwatt.sources.files import ReadOptions
from tailwatt.sources.meters import read_meter_file
from tailwatt.sources.meters.downloads import masked
from tailwatt.sources.meters.reader import check_own_name
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.meters import read_meters, read_overlap
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.retail import METER_POPULATION, SEGMENTS
from tailwatt.words import counted


def _peers(session: Session, market: str, hours: pd.DatetimeIndex) -> Flows:
    """A fixed sample of the studied meters."""
    sql = "SELECT meter_id FROM segment_members WHERE market = ? ORDER BY md5(meter_id) LIMIT ?"
    meters = read_meters(session, market, hours, list(session.query(sql, [market, MOST_PEERS])["meter_id"]))
    return Flows(meters.meter_ids, hours, meters.kwh, read_overlap(session, market, meters))


def _read_files(
    paths: list[Path], options: ReadOptions, meter_id: str | None, hours: pd.DatetimeIndex, notes: list[str]
) -> Flows:
    """Files of use and files of export are netted, and both directions kept."""
    uses: list[pd.DataFrame] = []
    within: list[pd.DataFrame] = []
    apart: list[pd.DataFrame] = []
    names: set[str] = set()
    for file in files_in(paths):
        own: list[str] = []
        if (blocks := read_meter_file(file, options, meter_id, own)) is None:
            raise TailwattError(f"{file}: not a meter file that can be read.")
        check_own_name(file, own, names)
        for block in blocks:
            frame = pd.DataFrame(block.kwh, block.meter_ids, block.hours).reindex(columns=hours)
            (apart if block.flow == "export" else uses).append(frame)
            if block.flow == "export":
                within.append(frame.abs())
            elif block.export_kwh is not None:
                within.append(pd.DataFrame(block.export_kwh, block.meter_ids, block.hours).reindex(columns=hours))
        notes += [f"{masked(file.name)}: {note}" for note in own]
    directions = [pd.concat(parts).groupby(level=0).last() for parts in (uses, apart) if parts]
    kwh = pd.concat(directions).groupby(level=0).sum(min_count=1)
    exports = pd.concat(within).groupby(level=0).last().reindex(kwh.index).to_numpy() if within else None
    return Flows.of(MeterHours(list(kwh.index), hours, kwh.to_numpy(), exports))


def _shown(row: Any, rates: pd.Series) -> tuple[Any, ...]:
    if pd.isna(row.segment):
        return row.meter_id, None, None, None, None, f"set aside: {row.set_aside}"
    probability = None if np.isnan(row.probability) else f"{np.floor(100 * row.probability + 1e-9):.0f}%"
    doubt = None if row.probability >= SURE else "cannot tell"
    return row.meter_id, row.segment, probability, f"{rates[row.segment]:.2f}", f"{row.rate_usd_per_mwh:.2f}", doubt


def place_meters(home: Home, name: str, paths: list[Path], meter_id: str | None, **flags: Any) -> None:
    with home.warehouse.reading() as session:
        market = find_market(session, name)
        segments, population = (session.read(table, {"market": name}) for table in (SEGMENTS, METER_POPULATION))
        if segments.empty:
            raise TailwattError(
                f"There are no segments yet. Build them with: tailwatt run --market {name} --select retail"
            )
        # An earlier release stored no peaks.
        population["peak"] = population["peak"].fillna(False)
        hours = pd.DatetimeIndex(population["interval_start"])
        peers = _peers(session, name, hours)
    notes: list[str] = []
    meters = _read_files(paths, ReadOptions(market.timezone, **flags), meter_id, hours, notes)
    placed = place(meters, peers, population, segments, market.timezone, home.settings(name).retail.min_coverage)
    rates = segments.set_index("segment")["rate_usd_per_mwh"]
    first, last = hours[[0, -1]].tz_convert(market.timezone)
    say(f"Market {market.label}, judged on {first:%Y-%m-%d} to {last:%Y-%m-%d}", "bold")
    show_table(
        ["meter", "segment", "probability", "its rate $/MWh", "the meter's own", ""],
        [_shown(row, rates) for row in placed.itertuples()],
    )
    for note in notes:
        say(note, stream=sys.stderr)
    sure = int((placed["probability"] >= SURE).sum())
    say(f"\nPlaced {sure:,} of {counted(len(placed), 'meter')} with at least {SURE:.0%} odds. Nothing was stored.")
    say(f"Next, to add them to the study: tailwatt import --market {name} FILE...")
