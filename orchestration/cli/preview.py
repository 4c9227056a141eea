"""`import --dry-run`: the whole import, in a transaction that is then thrown away."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from orchestration.cli.taken import show_shifts, show_taken
from orchestration.cli.terminal import say, show_table
from tailwatt.days import clock
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.meters import MeterHours
from tailwatt.warehouse import meter_load
from tailwatt.warehouse.delivery import Delivery, store_delivery
from tailwatt.warehouse.markets import read_markets
from tailwatt.words import series_words

_FIRST_ROWS, _BAR = 3, 40


class _Discard(Exception):
    pass


def _summing(blocks: Iterable[MeterHours], sums: list[pd.Series]) -> Iterator[MeterHours]:
    """A large file's blocks can be read only once."""
    for block in blocks:
        sums.append(pd.Series(np.nansum(block.kwh, axis=0), block.hours)[np.isfinite(block.kwh).any(axis=0)])
        yield block


def _show_series(name: str, values: pd.Series, timezone: str) -> None:
    values = values.sort_index().tz_convert(timezone)
    first, last = values.index[[0, -1]]
    say(f"\n{name}: {len(values):,} readings, mean {values.mean():,.6g}", "bold")
    say(f"They start from {first:%Y-%m-%d %H:%M %Z} to {last:%Y-%m-%d %H:%M %Z}. The first rows:")
    for start, value in values.head(_FIRST_ROWS).items():
        say(f"  {start:%Y-%m-%d %H:%M %Z} ({start.tz_convert('UTC'):%H:%M} UTC)  {value:,.6g}")
    shape = values.groupby(clock(values.index, timezone).hour).mean()
    if len(shape) < 2:
        return
    say(f"The daily shape is lowest at {shape.idxmin():02}:00 and highest at {shape.idxmax():02}:00:")
    lengths = (1 + (_BAR - 1) * (shape - shape.min()) / (np.ptp(shape) or 1)).round().astype(int)
    show_table(
        ["from", "mean", ""], [(f"{hour:02}:00", f"{shape[hour]:,.2f}", "#" * lengths[hour]) for hour in shape.index]
    )


def preview(home: Home, market: Market, delivery: Delivery) -> None:
    sums: list[pd.Series] = []
    for file in delivery.meters:
        file.blocks = _summing(file.blocks, sums)
    with suppress(_Discard), home.warehouse.writing() as session:
        if stored := read_markets(session).get(market.name):
            meter_load.drop_sum(session, stored)
        store_delivery(session, market, delivery)
        say(f"Dry run. This would be stored in '{market.name}', whose clock is {market.timezone}:\n", "bold")
        show_taken(delivery)
        if delivery.files:
            for name, rows in pd.concat(each.frame for each in delivery.files).groupby("series"):
                _show_series(
                    series_words(name, with_unit=True), rows.set_index("interval_start")["value"], market.timezone
                )
        if any(map(len, sums)):
            _show_series("All meters, kWh an hour", pd.concat(sums).groupby(level=0).sum(), market.timezone)
        show_shifts(session, market, delivery)
        raise _Discard
    say("\nNothing was stored.\nNext, if this is right: run the command again without --dry-run.")
