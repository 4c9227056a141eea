"""The folder that holds everything: settings, warehouse, report, inbox and Dagster's instance."""

import json
import os
from dataclasses import asdict
from datetime import date
from pathlib import Path

import filelock

from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN, Market
from tailwatt.settings.model import Settings, read_settings
from tailwatt.settings.template import template
from tailwatt.warehouse.store import Warehouse


def write_atomically(path: Path, text: str) -> None:
    """Readers see the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Home:
    def __init__(self, path: Path | str | None = None, cluster: str | None = None) -> None:
        self.path = Path(path or os.environ.get("TAILWATT_HOME") or "tailwatt-home").expanduser().resolve()
        self.inbox, self.locks = self.path / "inbox", self.path / ".locks"
        self.report = self.path / "report.html"
        settings_file = self.path / "tailwatt.toml"
        try:
            for folder in (self.locks, self.inbox / "pjm", self.inbox / "caiso"):
                folder.mkdir(parents=True, exist_ok=True)
            if not settings_file.exists():
                write_atomically(settings_file, template())
        except OSError as error:
            raise TailwattError(f"Cannot use {self.path} as the home folder: {error.strerror}.") from None
        self._settings = read_settings(settings_file)
        self.warehouse = Warehouse(self.path / "warehouse.duckdb", self.settings().operation.lock_wait_seconds)
        self.cluster = self.settings().operation.cluster if cluster is None else cluster

    def settings(self, market: str | None = None) -> Settings:
        return self._settings.get(market, self._settings[None])

    def file(self, name: str) -> Path:
        """A file that the settings name."""
        return self.path / os.path.expanduser(name)

    def lock(self, name: str) -> filelock.BaseFileLock:
        """A lock shared by every process that uses this home. It is dropped when its holder dies."""
        return filelock.FileLock(self.locks / f"{name}.lock")

    def list_markets(self, markets: list[Market]) -> None:
        """Keep a copy of the markets outside the warehouse, so that Dagster can load without its lock."""
        text = json.dumps([asdict(market) for market in markets], default=str, indent=1)
        listing = self.path / "markets.json"
        if not listing.exists() or listing.read_text() != text:
            write_atomically(listing, text)
        for market in markets:
            if not market.simulated:
                (self.inbox / market.name).mkdir(exist_ok=True)

    def listed_markets(self) -> list[Market]:
        """The built-in markets and those of the last `list_markets`."""
        listing = self.path / "markets.json"
        if not listing.exists():
            return list(BUILT_IN.values())
        markets = dict(BUILT_IN)
        for row in json.loads(listing.read_text()):
            days = {k: date.fromisoformat(v) for k, v in row.items() if v and k.endswith(("_day", "_start", "_end"))}
            markets[row["name"]] = Market(**(row | days))
        return list(markets.values())
