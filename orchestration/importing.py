"""Reading files into a market, for the command line and the inbox alike."""

from pathlib import Path
from typing import Any

from assets.raw import Delivery
from orchestration.pipeline import Pipeline
from tailwatt.errors import TailwattError
from tailwatt.market import USUAL_LOCATIONS, Market
from tailwatt.sources.files import ReadOptions, read_market_file


def import_into(pipeline: Pipeline, market: Market, files: list[Path], **flags: Any) -> Delivery:
    """All of the files are stored, or none."""
    if market.simulated:
        raise TailwattError(f"Market '{market.name}' is simulated. Import real data into another market.")
    prices, load = USUAL_LOCATIONS.get(market.name, (None, None))
    options = ReadOptions(
        market.timezone,
        price_location=market.price_location or prices,
        load_location=market.load_location or load,
        **flags,
    )
    batch, errors = [], []
    for done, file in enumerate(files):
        pipeline.builder.progress("Reading files", done, len(files))
        try:
            batch.append(read_market_file(file, options))
        except TailwattError as error:
            errors.append(str(error))
    if errors:
        raise TailwattError("\n".join([*errors, "Nothing was stored."]))
    delivery = Delivery(batch, location_chosen=options.location is not None)
    pipeline.ingest(market, delivery)
    return delivery
