"""The commands that bring data in: `import` and `fetch`."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from orchestration.cli.options import check_order, parse_columns
from orchestration.cli.preview import preview
from orchestration.cli.taken import has_changes, show_held, show_marks, show_shifts, show_taken
from orchestration.cli.terminal import progress_bar, say
from orchestration.importing import market_flags, read_files
from tailwatt.errors import TailwattError
from tailwatt.home import Home, home_path
from tailwatt.market import declare
from tailwatt.warehouse.delivery import Delivery


def _command(name: str, flags: dict[str, Any]) -> list[str]:
    given = [part for flag, value in flags.items() if value for part in (f"--{flag.replace('_', '-')}", str(value))]
    return ["tailwatt", "import", "--market", name, *given]


def import_files(
    home: Home,
    name: str,
    timezone: str | None,
    follows: str | None,
    files: list[Path],
    columns: Sequence[str] = (),
    dry_run: bool = False,
    **flags: Any,
) -> None:
    market = declare(name, timezone, home.stored_markets(), follows)
    if not files and not follows:
        raise TailwattError("Name the files or folders to import.")
    own_home = home.path != Path("tailwatt-home").resolve() and (home.path != home_path(None) or "--home" in sys.argv)
    command = _command(name, {"home": own_home and home.path, "follows": follows, "timezone": timezone} | flags)
    flags |= market_flags(home, market) | {"columns": parse_columns(columns), "command": command}
    with progress_bar() as progress:
        delivery = read_files(market, files, progress, **flags)
    if dry_run:
        preview(home, market, delivery)
        return
    # Dagster and the models are loaded only now, so that a bad file is refused at once.
    from assets.ingest.changes import deliver
    from orchestration.cli.next_step import say_next
    from orchestration.cli.running import perform

    perform(home, "import", name, lambda pipeline: deliver(pipeline, market, delivery))
    if files:
        show_taken(delivery)
    if has_changes(delivery):
        show_marks(home, market, delivery)
    with home.warehouse.reading() as session:
        show_shifts(session, market, delivery)
    if delivery.layouts:
        say(f"Market '{name}' will read files with these headers in the same way.")
    show_held(home, market)
    if delivery.meters and not market.follows:
        say(f"\nNext, for customer segments: tailwatt run --market {name} --select retail")
    else:
        say_next(home, [name])


def fetch(home: Home, name: str, start: date, end: date, force: bool) -> None:
    from assets.engine.pipeline import Pipeline
    from assets.ingest import feed, raw
    from assets.ingest.source import Days
    from orchestration.cli.next_step import say_next
    from orchestration.cli.running import perform

    check_order(start, end)
    market = home.market(name)
    if not (market.from_simulator or home.settings_of(market).weather.places):
        feed.check_feed(home, market)

    def work(pipeline: Pipeline) -> Delivery:
        delivery = raw.fetch(pipeline, market, Days(first_day=str(start), last_day=str(end), force=force))
        delivery.raise_problems()
        return delivery

    show_taken(perform(home, "fetch", name, work))
    show_held(home, market)
    say_next(home, [name])
