"""Reading files for a market, for the command line and the inbox alike."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from tailwatt.errors import TailwattError
from tailwatt.market import USUAL_LOCATIONS, Market
from tailwatt.sources.files import ReadOptions, read_market_file
from tailwatt.sources.meters import read_meter_file
from tailwatt.sources.meters.downloads import masked
from tailwatt.sources.meters.reader import check_own_name
from tailwatt.warehouse.delivery import Delivery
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


def read_files(
    market: Market,
    paths: list[Path],
    progress: Callable[[str, int, int], None],
    meter_id: str | None = None,
    **flags: Any,
) -> Delivery:
    """All of the files, or an error that names each one that cannot be read."""
    if market.simulated:
        raise TailwattError(f"Market '{market.name}' is simulated. Import real data into another market.")
    prices, load = USUAL_LOCATIONS.get(market.name, (None, None))
    options = ReadOptions(
        market.timezone,
        price_location=market.price_location or prices,
        load_location=market.load_location or load,
        **flags,
    )
    files, batch, meters, errors = files_in(paths), [], [], []
    names: set[str] = set()
    for done, file in enumerate(files):
        progress("Reading files", done, len(files))
        try:
            notes: list[str] = []
            if (blocks := read_meter_file(file, options, meter_id, notes)) is not None:
                check_own_name(file, notes, names)
                meters.append(MeterFile(masked(file.name), blocks, notes))
            else:
                batch.append(read_market_file(file, options))
        except TailwattError as error:
            errors.append(str(error))
    if errors:
        raise TailwattError("\n".join([*dict.fromkeys(errors), "Nothing was stored."]))
    return Delivery(batch, meters, location_chosen=options.location is not None)
