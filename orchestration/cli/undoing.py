"""The commands that take data out again: `imports`, `undo` and `remove`."""

import sys
from collections.abc import Callable
from datetime import date
from pathlib import PurePath
from typing import TypeVar

from orchestration.cli.options import check_order
from orchestration.cli.terminal import say, show_table
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.warehouse import meter_load
from tailwatt.warehouse.imports import Import, read_imports
from tailwatt.warehouse.markets import find_market, read_markets
from tailwatt.warehouse.removal import Removal, Selection, plan_removal, remove
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.undo import find_import, undo_import
from tailwatt.words import series_words

Result = TypeVar("Result")

_NAMED_FILES = 3


def _files(entry: Import) -> str:
    named = ", ".join(PurePath(file).name for file in entry.files[:_NAMED_FILES])
    others = len(entry.files) - _NAMED_FILES
    return f"{named} and {others:,} more" if others > 0 else named or "no files"


def _state(entry: Import) -> str:
    if entry.undone_at:
        return f"undone {entry.undone_at:%Y-%m-%d %H:%M}"
    return "stored" if entry.can_undo else "stored, too old to undo"


def show_imports(home: Home, name: str | None) -> None:
    with home.warehouse.reading() as session:
        imports = read_imports(session, name)
        if name and not imports:
            find_market(session, name)
    if not imports:
        say(f"No import into '{name}' is logged." if name else "No import is logged.")
        say("Next, to see what is stored: tailwatt status")
        return
    for entry in imports:
        say(
            f"Import {entry.import_id} into {entry.market}, {entry.imported_at:%Y-%m-%d %H:%M} UTC: {_state(entry)}",
            "bold",
        )
        days = f", {entry.first_day} to {entry.last_day}" if entry.first_day else ""
        series = ", ".join(map(series_words, entry.series)) or "no readings"
        say(f"  {_files(entry)}: {series}{days}; {entry.new:,} new and {entry.revised:,} revised")
    if standing := [entry for entry in imports if entry.can_undo and not entry.undone_at]:
        newest = max(standing, key=lambda entry: entry.import_id)
        say(f"\nNext, if one was wrong, give its number: tailwatt undo --market {newest.market} {newest.import_id}")
    else:
        say("\nNone of these can be undone.\nNext, to see what is stored: tailwatt status")


def _change(home: Home, task: str, name: str, edit: Callable[[Session], Result]) -> Result:
    # Dagster is loaded only now, so that a mistake is refused at once.
    from assets.ingest.changes import change
    from orchestration.cli.running import perform

    return perform(home, task, name, lambda pipeline: change(pipeline, name, edit))


def undo(home: Home, name: str, import_id: int | None) -> None:
    with home.warehouse.reading() as session:
        if not read_imports(session, name):
            find_market(session, name)
        chosen = find_import(session, name, import_id).import_id
    entry = _change(home, "undo", name, lambda session: undo_import(session, name, chosen))
    say(f"Undid import {chosen} ({_files(entry)}), with its {entry.new:,} new readings and {entry.revised:,} revised.")
    if name in home.stored_markets():
        say(f"Bids that were issued stay as they are.\n\nNext: tailwatt run --market {name}")
    else:
        say(f"Market '{name}' held nothing else, and is gone too.\n\nNext: tailwatt status")


def _show_removal(selection: Selection, removal: Removal) -> None:
    name = selection.market
    say(f"This deletes market '{name}':" if selection.is_whole_market else f"This deletes from '{name}':", "bold")
    if removal.extents:
        show_table(
            ["series", "readings", "first day", "last day"],
            [(series_words(e.series), f"{e.readings:,}", e.first_day, e.last_day) for e in removal.extents],
        )
    if selection.is_whole_market:
        say(f"Also {removal.result_rows:,} rows of results, and its issued bids ({removal.issued_bids:,}).")
    say("It cannot be undone.")


def _confirmed() -> bool:
    say("Delete it? [y/N]")
    try:
        return sys.stdin.readline().strip().lower() in ("y", "yes")
    except (OSError, ValueError, AttributeError):
        # Standard input is closed.
        return False


def remove_data(home: Home, name: str, series: str | None, start: date | None, end: date | None, yes: bool) -> None:
    if (start is None) != (end is None):
        raise TailwattError("Give both --from and --to, or neither.")
    days = (start, end) if start and end else None
    if days:
        check_order(*days)
    selection = Selection(name, series, days)
    with home.warehouse.reading() as session:
        removal, markets = plan_removal(session, selection), read_markets(session)
    if series == "load_mw" and markets[name].load_location == meter_load.LOCATION:
        raise TailwattError(f"The load of '{name}' is a sum of meters. Remove their readings, with --series meters.")
    if summing := [each.name for each in markets.values() if home.settings_of(each).book.meters_of == name]:
        say(f"The load of {', '.join(summing)} is summed from this market's meters.", "yellow")
    _show_removal(selection, removal)
    if not yes and not _confirmed():
        raise TailwattError("Nothing was deleted. To delete it, answer y or add --yes.")
    _change(home, "remove", name, lambda session: remove(session, selection))
    if selection.is_whole_market:
        home.forget_bids(name)
        say(f"Deleted market '{name}'.")
    else:
        say("Deleted. Bids that were issued stay as they are.")
    if home.settings(name).feed.enabled:
        say(f"The feed of '{name}' is enabled in tailwatt.toml, and may fetch these days again.")
    say("\nNext: tailwatt status" if selection.is_whole_market else f"\nNext: tailwatt run --market {name}")
