"""The commands that bring data in: `import` and `fetch`."""

from datetime import date
from pathlib import Path
from typing import Any

from orchestration.cli.options import check_order
from orchestration.cli.terminal import progress_bar, say
from orchestration.importing import read_files
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import declare
from tailwatt.warehouse.delivery import Delivery


def import_files(
    home: Home, name: str, timezone: str | None, follows: str | None, files: list[Path], **flags: Any
) -> None:
    market = declare(name, timezone, home.stored_markets(), follows)
    if not files and not follows:
        raise TailwattError("Name the files or folders to import.")
    with progress_bar() as progress:
        delivery = read_files(market, files, progress, **flags)
    # Dagster and the models are loaded only now, so that a bad file is refused at once.
    from assets.ingest.raw import deliver
    from orchestration.cli.results import show_marks, show_taken
    from orchestration.cli.running import perform

    perform(home, "import", name, lambda pipeline: deliver(pipeline, market, delivery))
    if files:
        show_taken(delivery)
    show_marks(home, market, delivery)
    say(f"\nNext: tailwatt run --market {name}")


def fetch(home: Home, name: str, start: date, end: date, force: bool) -> None:
    from assets.engine.pipeline import Pipeline
    from assets.ingest import feed, raw
    from orchestration.cli.results import show_taken
    from orchestration.cli.running import perform

    check_order(start, end)
    market = home.market(name)
    if not market.from_simulator:
        feed.check_feed(home, market)

    def work(pipeline: Pipeline) -> Delivery:
        delivery = raw.fetch(pipeline, market, raw.Days(first_day=str(start), last_day=str(end), force=force))
        delivery.raise_problems()
        return delivery

    show_taken(perform(home, "fetch", name, work))
