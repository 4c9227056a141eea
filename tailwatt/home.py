"""The folder that holds everything: settings, warehouse, report, inbox and Dagster's instance."""

import json
import os
import re
import threading
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path

import filelock

from tailwatt import compiled
from tailwatt.errors import TailwattError
from tailwatt.market import BUILT_IN, Market
from tailwatt.settings.model import Settings, for_book, parse_settings
from tailwatt.settings.template import template
from tailwatt.warehouse.markets import find_market, read_markets
from tailwatt.warehouse.store import Warehouse

ELSEWHERE = "If your data is in another, give --home, or run from the folder that holds it."


def write_atomically(path: Path, content: str | bytes, mode: int = 0o666) -> None:
    """Readers see the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_ident()}")
    try:
        draft.touch(mode & 0o777 | 0o200)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def home_path(path: Path | str | None) -> Path:
    return Path(path or os.environ.get("TAILWATT_HOME") or "tailwatt-home").expanduser().resolve()


class Home:
    def __init__(self, path: Path | str | None = None, cluster: str | None = None, lenient: bool = False) -> None:
        """If `lenient`, a mistake in the settings does not raise: it is in `settings_problem`."""
        self.path = home_path(path)
        self.inbox, self.outbox, self.locks = self.path / "inbox", self.path / "outbox", self.path / ".locks"
        self.report, self.settings_file = self.path / "report.html", self.path / "tailwatt.toml"
        self._last_good = self.path / ".last-good.toml"
        try:
            for folder in (self.locks, self.inbox / "pjm", self.inbox / "caiso"):
                folder.mkdir(parents=True, exist_ok=True)
            # A file that has gone is a mistake, unless it never held anything but the defaults.
            if not self.settings_file.exists() and not self._had_own_settings():
                write_atomically(self.settings_file, template())
        except OSError as error:
            raise TailwattError(f"Cannot use {self.path} as the home folder: {error.strerror}.") from None
        compiled.cache_in(self.path / ".compiled")
        self.settings_problem = ""
        self.has_settings = True
        """False if there are no good settings to fall back on. The defaults then serve, but only to report that."""
        try:
            self._settings = self._read_and_keep()
        except TailwattError as error:
            if not lenient:
                raise
            self.settings_problem = str(error)
            self._settings = self._fall_back()
        self.warehouse = Warehouse(self.path / "warehouse.duckdb", self.settings().operation.lock_wait_seconds)
        self.cluster = self.settings().operation.cluster if cluster is None else cluster

    def _had_own_settings(self) -> bool:
        lines = self._last_good.read_bytes().splitlines() if self._last_good.exists() else []
        return any(line.strip() and not line.lstrip().startswith(b"#") for line in lines)

    def _read_and_keep(self) -> dict[str | None, Settings]:
        name = self.settings_file.name
        try:
            content = self.settings_file.read_bytes()
        except OSError as error:
            remedy = "Put it back, or make an empty one for the defaults"
            raise TailwattError(f"{name} cannot be read: {error.strerror}. {remedy}.") from None
        settings = parse_settings(content, name)
        with suppress(OSError):
            if not self._last_good.exists() or self._last_good.read_bytes() != content:
                write_atomically(self._last_good, content, self.settings_file.stat().st_mode)
        return settings

    def _fall_back(self) -> dict[str | None, Settings]:
        with suppress(TailwattError, OSError):
            return parse_settings(self._last_good.read_bytes(), self._last_good.name)
        self.has_settings = False
        with suppress(TailwattError, OSError):
            lines = re.findall(rb"(?m)^\s*webhook_url\s*=.*", self.settings_file.read_bytes())
            return parse_settings(b"\n".join([b"[operation]", *lines]), "")
        return parse_settings(b"", "")

    def require_settings(self) -> None:
        if not self.has_settings:
            raise TailwattError(self.settings_problem)

    def settings(self, market: str | None = None) -> Settings:
        listed = next((each for each in self.listed_markets() if each.name == market), None) if market else None
        return self.settings_of(listed) if listed else self._settings.get(market, self._settings[None])

    def settings_of(self, market: Market) -> Settings:
        own, followed = (self._settings.get(name, self._settings[None]) for name in (market.name, market.follows))
        return for_book(own, followed) if market.follows else own

    @property
    def markets_in_settings(self) -> set[str]:
        return {name for name in self._settings if name}

    def file(self, name: str) -> Path:
        """A file that the settings name."""
        return self.path / os.path.expanduser(name)

    def lock(self, name: str) -> filelock.BaseFileLock:
        """A lock shared by every process that uses this home. It is dropped when its holder dies."""
        return filelock.FileLock(self.locks / f"{name}.lock")

    def stored_markets(self) -> dict[str, Market]:
        with self.warehouse.reading() as session:
            return read_markets(session)

    def market(self, name: str) -> Market:
        with self.warehouse.reading() as session:
            try:
                return find_market(session, name)
            except TailwattError as error:
                raise TailwattError(f"{error}\nThe home in use is {self.path}. {ELSEWHERE}") from None

    def list_markets(self, markets: list[Market]) -> None:
        """Keep a copy of the markets outside the warehouse, so that Dagster can load without its lock."""
        text = json.dumps([asdict(market) for market in markets], default=str, indent=1)
        listing = self.path / "markets.json"
        if not listing.exists() or listing.read_text() != text:
            write_atomically(listing, text)
        for market in markets:
            if not market.from_simulator:
                (self.inbox / market.name).mkdir(exist_ok=True)

    def listed_markets(self) -> list[Market]:
        """The built-in markets and those of the last `list_markets`."""
        listing = self.path / "markets.json"
        if not listing.exists():
            return list(BUILT_IN.values())
        markets = dict(BUILT_IN)
        for row in json.loads(listing.read_text()):
            days = {k: date.fromisoformat(v) for k, v in row.items() if v and k.endswith(("_day", "_start", "_end"))}
            markets[row["name"]] = Market(**({"has_load": bool(days)} | row | days))
        return list(markets.values())

    def bid_days(self, market: str) -> list[date]:
        """The last days that bids were issued for. Kept outside the warehouse, whose lock may be why there is none."""
        file = self.path / ".issued" / market
        return [date.fromisoformat(line) for line in file.read_text().split()] if file.exists() else []

    def note_bid(self, market: str, day: date) -> None:
        (self.path / ".issued").mkdir(exist_ok=True)
        with self.lock("issued"):
            days = dict.fromkeys([day, *self.bid_days(market)])
            write_atomically(self.path / ".issued" / market, "\n".join(map(str, list(days)[:400])))

    def forget_bids(self, market: str) -> None:
        (self.path / ".issued" / market).unlink(missing_ok=True)

    def is_kept_current(self, market: Market) -> bool:
        """Whether the morning update has anything to do for it. Older data is a study of the past."""
        simulating = market.from_simulator and market.last_day is not None
        return self.settings_of(market).feed.enabled or market.is_current() or simulating

    def is_bid_for(self, market: Market) -> bool:
        """A market may hold prices alone, for its books. One that has yet to fetch anything may turn out either way."""
        return self.is_kept_current(market) and (market.has_load or not market.last_day)

    def family(self, name: str) -> list[Market]:
        """The listed market, and then its books."""
        members = [market for market in self.listed_markets() if name in (market.name, market.follows)]
        return sorted(members, key=lambda market: market.name != name)
