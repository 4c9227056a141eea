"""Placing new meters in a market's segments, without storing them."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from orchestration.cli.terminal import say, show_table
from orchestration.importing import files_in
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.meters import MeterHours
from tailwatt.retail.costs import newcomer_costs, place
from tailwatt.sources.files import ReadOptions
from tailwatt.sources.meters import read_meter_file
from tailwatt.sources.meters.downloads import masked
from tailwatt.sources.meters.reader import check_own_name
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.tables.retail import METER_POPULATION, SEGMENTS


def place_meters(home: Home, name: str, paths: list[Path], meter_id: str | None, **flags: Any) -> None:
    with home.warehouse.reading() as session:
        market = find_market(session, name)
        segments, population = (session.read(table, {"market": name}) for table in (SEGMENTS, METER_POPULATION))
    if segments.empty:
        raise TailwattError(f"There are no segments yet. Build them with: tailwatt run --market {name} --select retail")
    hours = pd.DatetimeIndex(population["interval_start"])
    frames: list[pd.DataFrame] = []
    exports: list[pd.DataFrame] = []
    notes: list[str] = []
    names: set[str] = set()
    for file in files_in(paths):
        own: list[str] = []
        if (blocks := read_meter_file(file, ReadOptions(market.timezone, **flags), meter_id, own)) is None:
            raise TailwattError(f"{file}: not a meter file that can be read.")
        check_own_name(file, own, names)
        for block in blocks:
            frame = pd.DataFrame(block.kwh, block.meter_ids, block.hours).reindex(columns=hours)
            (exports if block.flow == "export" else frames).append(frame)
        notes += [f"{masked(file.name)}: {note}" for note in own]
    directions = [pd.concat(parts).groupby(level=0).last() for parts in (frames, exports) if parts]
    kwh = pd.concat(directions).groupby(level=0).sum(min_count=1)
    meters = MeterHours(list(kwh.index), hours, kwh.to_numpy())
    costs = newcomer_costs(meters, population, market.timezone, home.settings(name).retail.min_coverage)
    rates = segments.set_index("segment")["rate_usd_per_mwh"]
    first, last = hours[[0, -1]].tz_convert(market.timezone)
    say(f"Market {market.label}, judged on {first:%Y-%m-%d} to {last:%Y-%m-%d}", "bold")
    show_table(
        ["meter", "segment", "its rate $/MWh", "the meter's own", "set aside"],
        [
            (row.meter_id, None, None, None, row.set_aside)
            if pd.isna(segment)
            else (row.meter_id, segment, f"{rates[segment]:.2f}", f"{row.rate_usd_per_mwh:.2f}", None)
            for row, segment in zip(costs.itertuples(), place(costs, segments), strict=True)
        ],
    )
    for note in notes:
        say(note, stream=sys.stderr)
