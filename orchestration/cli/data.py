"""The commands that bring data in: `import` and `fetch`."""

from datetime import date
from pathlib import Path
from typing import Any

from assets.ingest.feed import check_feed
from assets.ingest.raw import Delivery
from orchestration.cli.results import show_taken
from orchestration.cli.running import check_order, market_named, pipeline_for, stored_markets
from orchestration.cli.terminal import say
from orchestration.importing import import_into
from tailwatt.home import Home
from tailwatt.market import declare


def import_files(home: Home, name: str, timezone: str | None, files: list[Path], **flags: Any) -> None:
    market = declare(name, timezone, stored_markets(home).get(name))
    with pipeline_for(home, "import") as pipeline:
        delivery = import_into(pipeline, market, files, **flags)
    show_taken(delivery)
    say(f"\nNext: tailwatt run --market {name}")


def fetch(home: Home, name: str, start: date, end: date, force: bool) -> None:
    check_order(start, end)
    market, delivery = market_named(home, name), Delivery()
    if not market.simulated:
        check_feed(home, market)
    with pipeline_for(home, "fetch") as pipeline:
        pipeline.ingest(market, delivery, {"first_day": str(start), "last_day": str(end), "force": force})
    show_taken(delivery)
