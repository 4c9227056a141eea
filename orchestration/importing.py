"""Reading files for a market, for the command line and the inbox alike."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from orchestration.layouts import Memory
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import USUAL_LOCATIONS, Market
from tailwatt.sources.files import ReadOptions, read_market_file
from tailwatt.sources.files.locations import Location, NoSuchLocation
from tailwatt.sources.files.options import NeedsFlags
from tailwatt.sources.meters import read_meter_file
from tailwatt.sources.meters.downloads import masked
from tailwatt.sources.meters.reader import check_own_name
from tailwatt.sources.pjm_zones import find_area
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, Readings
from tailwatt.warehouse.delivery import Delivery
from tailwatt.warehouse.imports import remembered_layouts
from tailwatt.warehouse.meters import MeterFile


def files_in(paths: list[Path]) -> list[Path]:
    """Each folder gives its files, at any depth, but for hidden ones."""
    files = []
    for path in paths:
        inside = [file for file in sorted(path.rglob("*")) if file.is_file()]
        visible = [f for f in inside if not any(part.startswith((".", "~$")) for part in f.relative_to(path).parts)]
        if path.is_dir() and not visible:
            raise TailwattError(f"{path}: the folder holds no files.")
        files += visible or [path]
    return list(dict.fromkeys(files))


def _read_market_file(file: Path, market: Market, options: ReadOptions, unmatched: list[str]) -> Readings:
    """Load that lacks the --location is read for the market's own area, and its refusal joins `unmatched`.

    One --location serves a whole command, and may be meant for its prices. One that names a load area is not.
    """
    try:
        return read_market_file(file, options)
    except NoSuchLocation as refusal:
        if find_area(str(options.location)):
            raise
        try:
            readings = read_market_file(file, replace(options, location_is_for_prices=True))
        except TailwattError:
            raise refusal from None
        areas = _locations(readings, LOAD, LOAD_FORECAST)
        if market.load_location and areas - {market.load_location}:
            raise
        unmatched.append(str(refusal))
    notes = [f"--location {options.location!r} names the prices; the load is for {area}." for area in sorted(areas)]
    return replace(readings, notes=(*readings.notes, *notes))


def _locations(readings: Readings, *series: str) -> set[str]:
    frame = readings.frame
    return set(frame.loc[frame["series"].isin(series), "location"].unique()) - {""}


def _names_prices(location: str, market: Market, batch: list[Readings]) -> bool:
    """Whether it is the market's price node or a file's. Readers refuse prices that name another."""
    if market.price_location and Location(market.price_location).answers_to(location):
        return True
    return any(_locations(readings, DA_PRICE, RT_PRICE) for readings in batch)


def _read_file(
    file: Path, market: Market, meter_id: str | None, unmatched: list[str], options: ReadOptions
) -> Readings | MeterFile:
    notes: list[str] = []
    if (blocks := read_meter_file(file, options, meter_id, notes)) is not None:
        return MeterFile(masked(file.name), blocks, notes)
    return _read_market_file(file, market, options, unmatched)


def _with_commands(doubt: NeedsFlags, market: Market, file: Path, command: list[str] | None) -> str:
    start = command or ["tailwatt", "import", "--market", market.name]
    lines = [str(doubt)]
    for when, flags in doubt.choices:
        lines += [f"{when[:1].upper()}{when[1:]}:"] if when else []
        lines.append(f"  {shlex.join([*start, *flags, str(file)])}")
    return "\n".join(lines)


def market_flags(home: Home, market: Market) -> dict[str, Any]:
    """What `read_files` should know of the market beside its row."""
    with home.warehouse.reading() as session:
        memory = Memory(remembered_layouts(session, market.name))
    return {"memory": memory, "issued_before": home.settings_of(market).markets.deadline}


def read_files(
    market: Market,
    paths: list[Path],
    progress: Callable[[str, int, int], None],
    meter_id: str | None = None,
    memory: Memory | None = None,
    command: list[str] | None = None,
    **flags: Any,
) -> Delivery:
    """All of the files, or an error that names each one that cannot be read.

    `command` is the user's, without its files and columns. It begins each command that a refusal offers.
    """
    if market.from_simulator:
        raise TailwattError(f"Market '{market.name}' is simulated. Import real data into another market.")
    prices, load = USUAL_LOCATIONS.get(market.name, (None, None))
    options = ReadOptions(
        market.timezone,
        price_location=market.price_location or prices,
        load_location=market.load_location or load,
        **flags,
    )
    files, memory, batch, meters, errors = files_in(paths), memory or Memory(), [], [], []
    names: set[str] = set()
    unmatched: list[str] = []
    for done, file in enumerate(files):
        progress("Reading files", done, len(files))
        try:
            content, notes = memory.read(partial(_read_file, file, market, meter_id, unmatched), options)
            if isinstance(content, MeterFile):
                check_own_name(file, content.notes, names)
                content.notes += notes
                meters.append(content)
            else:
                batch.append(replace(content, notes=(*content.notes, *notes)))
        except NeedsFlags as doubt:
            errors.append(_with_commands(doubt, market, file, command))
        except TailwattError as error:
            errors.append(str(error))
    if unmatched and not _names_prices(str(options.location), market, batch):
        errors += unmatched
    if errors:
        raise TailwattError("\n".join([*dict.fromkeys(errors), "Nothing was stored."]))
    return Delivery(batch, meters, location_chosen=options.location is not None, is_import=True, layouts=memory.learnt)
