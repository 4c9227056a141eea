"""The commands that compute. They do it by materializing assets, so every run shows in the UI."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from assets import graph
from assets.builder import Builder
from assets.raw import Delivery
from orchestration.bid import Bid, issue_bid, next_delivery_day
from orchestration.instance import open_instance
from orchestration.pipeline import Pipeline, usual_months
from orchestration.results import show_results, show_taken
from orchestration.terminal import progress_bar, say
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import BUILT_IN, USUAL_LOCATIONS, Market, declare
from tailwatt.sources.files import ReadOptions, read_market_file
from tailwatt.warehouse.markets import find_market, read_markets


@contextmanager
def pipeline_for(home: Home, horizon: date | None = None) -> Iterator[Pipeline]:
    with progress_bar() as progress, open_instance(home) as instance:
        yield Pipeline(Builder(home, progress, horizon), instance)


def stored_markets(home: Home) -> dict[str, Market]:
    with home.warehouse.reading() as session:
        return read_markets(session)


def import_files(home: Home, name: str, timezone: str | None, files: list[Path], **flags: Any) -> None:
    market = declare(name, timezone, stored_markets(home).get(name))
    if market.simulated:
        raise TailwattError(f"Market '{name}' is simulated. Import real data into another market.")
    prices, load = USUAL_LOCATIONS.get(name, (None, None))
    options = ReadOptions(
        market.timezone,
        price_location=market.price_location or prices,
        load_location=market.load_location or load,
        **flags,
    )
    with pipeline_for(home) as pipeline:
        batch, errors = [], []
        for done, file in enumerate(files):
            pipeline.builder.progress("Reading files", done, len(files))
            try:
                batch.append(read_market_file(file, options))
            except TailwattError as error:
                errors.append(str(error))
        if errors:
            raise TailwattError("\n".join([*errors, "Nothing was stored."]))
        delivery = Delivery([batch], location_chosen=options.location is not None)
        pipeline.ingest(market, delivery)
    show_taken(batch, delivery.taken)
    say(f"\nNext: tailwatt run --market {name}")


def run(
    home: Home,
    name: str | None,
    start: date | None,
    end: date | None,
    model: str | None,
    selection: list[str],
) -> None:
    steps = graph.select(selection, model)
    names = [name] if name else [market.name for market in stored_markets(home).values() if market.first_day]
    if not names:
        raise TailwattError("There is no data yet. Try `tailwatt demo`, or `tailwatt import --market M FILE...`.")
    for each in names:
        with pipeline_for(home) as pipeline:
            market = pipeline.builder.set_window(each, start, end, graph.STEPS)
            wanted = usual_months(steps, pipeline.builder.ledger(each))
            pipeline.update(each, wanted)
        say(f"\nMarket {market.label}, {market.window[0]} to {market.window[1]}", "bold")
        show_results(pipeline.builder, each, list(wanted.items()))
    say(f'\nNext: tailwatt bid --market {names[-1]}, tailwatt ui, or tailwatt sql "FROM backtest_summary"')


def bid(home: Home, name: str, day: date | None, out: Path | None, settlement: str | None, policy: str | None) -> None:
    with home.warehouse.reading() as session:
        market = find_market(session, name)
    day = day or next_delivery_day(market)
    with pipeline_for(home, horizon=day) as pipeline:
        issue_bid(pipeline, market, day)
    issued = Bid.read(pipeline.builder, name, day, settlement, policy)
    issued.show()
    if out:
        issued.write(out)


def demo(home: Home) -> None:
    with pipeline_for(home) as pipeline:
        pipeline.ingest(BUILT_IN["demo"], Delivery())
    run(home, "demo", None, None, None, [])
