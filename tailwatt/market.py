"""A market: its name, clock, locations, stored history and evaluation window."""

import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

from tailwatt.days import DAY, EASTERN, PACIFIC, month_of, months_between, today
from tailwatt.errors import TailwattError, Unavailable

FURTHEST_BID = timedelta(days=56)
"""How far past the newest data a bid may be."""


@dataclass(frozen=True)
class Market:
    name: str
    timezone: str
    simulated: bool = False
    price_location: str | None = None
    load_location: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    """The first and last local days with a load or a price."""
    window_start: date | None = None
    window_end: date | None = None
    follows: str | None = None
    """For a book, the market whose clock, rules, prices and `forecast` columns it takes."""
    has_load: bool = False

    @property
    def from_simulator(self) -> bool:
        """A book of real load that follows the demo is labelled simulated too, for its prices, but is not this."""
        return self.simulated and self.name in ("demo", DEMO_BOOK.name)

    @property
    def label(self) -> str:
        return f"{self.name} (simulated)" if self.simulated else self.name

    @property
    def history(self) -> tuple[date, date]:
        if self.first_day is None or self.last_day is None:
            raise Unavailable(
                f"Market '{self.name}' has no loads or prices yet. "
                f"Add some with: tailwatt import --market {self.name} FILE..."
            )
        return self.first_day, self.last_day

    def is_current(self, day: date | None = None) -> bool:
        """Whether the data is recent on `day`. Older data is a study of the past, not a late feed."""
        return self.last_day is not None and abs((day or today(self.timezone)) - self.last_day) <= timedelta(days=14)

    @property
    def next_bid_day(self) -> date:
        return (today(self.timezone) if self.is_current() else self.history[1]) + DAY

    def check_bid_day(self, day: date) -> None:
        first, last = self.history
        if not first <= day <= last + FURTHEST_BID:
            raise Unavailable(f"There is no bid for {day}: '{self.name}' has data from {first} to {last}.")

    @property
    def window(self) -> tuple[date, date]:
        """The days to forecast and score. With no stored end, they run to the day after the newest data."""
        first, last = self.history
        start = self.window_start or last + DAY - timedelta(days=min(((last - first).days + 1) // 3, 365))
        return start, min(self.window_end or date.max, last + DAY)

    @property
    def window_months(self) -> list[date]:
        start, end = self.window
        return months_between(month_of(start), end)

    def with_window(self, start: date | None, end: date | None) -> "Market":
        """This market with its window fixed. A new start with no end removes the stored end."""
        first, last = self.history
        if start is None:
            end = end or self.window_end
            known = replace(self, last_day=max(first, min(last, end or last)))
            start = known.window[0]
        if end and end < start:
            raise TailwattError(f"The window would end on {end}, before its start on {start}. Check --from and --to.")
        if start > last + DAY or start < first:
            raise TailwattError(
                f"The window would start on {start}, but '{self.name}' has data from {first} to {last}. "
                "Choose a --from inside that range, with enough history before it to train on."
            )
        return replace(self, window_start=start, window_end=end)


def late_series(newest_hours: Mapping[str, datetime]) -> list[str]:
    """In words, the series whose newest hour is over two days old."""
    ages = {series: (datetime.now(UTC) - hour) // timedelta(hours=1) for series, hour in newest_hours.items()}
    return [f"the newest {series} is {age:,} hours old" for series, age in ages.items() if age > 48]


BUILT_IN = {
    "pjm": Market("pjm", EASTERN),
    "caiso": Market("caiso", PACIFIC),
    "demo": Market("demo", EASTERN, simulated=True),
}

DEMO_BOOK = Market("demo_book", EASTERN, simulated=True, follows="demo")

# Stands in for the market of work that has none. Its assets are keyed under this name.
STUDIES = Market("studies", "UTC")

CAISO_HUBS, CAISO_AREA = ("NP15", "SP15", "ZP26"), "CA ISO-TAC"

# Read from a file that holds several locations, until the market has stored its own: (prices, load).
USUAL_LOCATIONS = {"pjm": ("PJM-RTO", "RTO"), "caiso": (CAISO_HUBS[0], CAISO_AREA)}


def declare(name: str, timezone: str | None, stored: Mapping[str, Market], follows: str | None = None) -> Market:
    """The market that `--market`, `--timezone` and `--follows` name, new or known."""
    markets = BUILT_IN | dict(stored)
    if follows is None:
        return _on_clock(name, timezone, markets.get(name))
    followed, known = markets.get(follows), markets.get(name)
    if followed is None:
        others = ", ".join(sorted(each.name for each in markets.values() if not each.follows))
        raise TailwattError(f"--follows: there is no market {follows!r}. The choices are {others}.")
    if followed.follows:
        raise TailwattError(f"--follows: '{follows}' is a book itself. Follow '{followed.follows}', as it does.")
    if name == follows or name in BUILT_IN or any(each.follows == name for each in markets.values()):
        raise TailwattError(f"'{name}' is a market that books follow. Give your book a name of its own with --market.")
    if known and known.follows not in (None, follows):
        raise TailwattError(
            f"'{name}' follows '{known.follows}'. Leave out --follows, or use another name for the book."
        )
    if (own := timezone or (known and known.timezone)) not in (None, followed.timezone):
        raise TailwattError(f"A book keeps the clock of the market that it follows: {followed.timezone}, not {own}.")
    return replace(_on_clock(name, followed.timezone, known), follows=follows, simulated=followed.simulated)


def _on_clock(name: str, timezone: str | None, known: Market | None) -> Market:
    if known:
        if timezone not in (None, known.timezone):
            raise TailwattError(
                f"Market '{name}' keeps time in {known.timezone}, not {timezone}. "
                "Leave out --timezone, or use another market name."
            )
        return known
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise TailwattError(
            f"{name!r} cannot name a market. Use up to 40 letters, digits and underscores, starting with a letter."
        )
    if name == STUDIES.name:
        raise TailwattError(f"{name!r} is taken by the assets that belong to no market. Choose another name.")
    if timezone is None:
        raise TailwattError(
            f"Market '{name}' is new. For your own load on an ISO's prices, add --follows pjm or --follows caiso. "
            "For files with their own prices, declare it with --timezone, such as America/New_York."
        )
    if timezone not in zoneinfo.available_timezones():
        raise TailwattError(f"{timezone!r} is not a time zone. Use an IANA name, such as America/New_York or UTC.")
    return Market(name, timezone)
