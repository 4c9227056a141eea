"""What a file cannot say about itself."""

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import time
from zoneinfo import ZoneInfo

from tailwatt.errors import TailwattError
from tailwatt.sources.files.spellings import ZONE_HOURS

Pairs = tuple[tuple[str, str], ...]


class NeedsFlags(TailwattError):
    """A file leaves its meaning in doubt. Each choice says when it applies, and the flags that settle every doubt."""

    def __init__(self, message: str, choices: list[tuple[str, list[str]]]) -> None:
        super().__init__(message)
        self.choices = choices


def named_clock(name: str) -> str:
    """A zone's name or a fixed offset, as pandas spells it."""
    if (hours := ZONE_HOURS.get(name.strip().lower())) is not None:
        return f"UTC{hours:+03}:00"
    offset = re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?[0-9]|1[0-4])(?::?(00|30|45))?", name.strip().upper())
    if offset:
        return f"UTC{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    try:
        return ZoneInfo(name.strip()).key
    except (KeyError, ValueError, OSError):
        raise TailwattError(
            f"Unknown time zone {name[:60]!r}. Give --file-timezone a name such as America/Chicago, "
            "or a fixed offset such as UTC-5 or EST."
        ) from None


@dataclass(frozen=True)
class ReadOptions:
    """The market's clock and locations, and the user's answers to what a file leaves ambiguous."""

    timezone: str
    """The market's clock, for times with no offset."""
    location: str | None = None
    """The user's --location."""
    price_location: str | None = None
    """The market's own node, taken when a file holds several and `location` is absent."""
    load_location: str | None = None
    """The market's own load area, likewise."""
    encoding: str | None = None
    decimal: str | None = None
    """A point or a comma."""
    date_order: str | None = None
    """Either "dmy" or "mdy"."""
    location_is_for_prices: bool = False
    """Whether `location` names a price node only, so that load takes the market's own area."""
    issued_before: time | None = None
    """The market's deadline on the day before delivery. Forecasts issued later are left out."""
    file_timezone: str | None = None
    """The user's --file-timezone: the clock of times with no offset, where it is not the market's."""
    columns: Pairs = ()
    """The user's --column: names of the plain layout, each with the header that it stands for."""
    remembered: Mapping[str, Pairs] = field(default_factory=dict)
    """Earlier --column flags by the fingerprint of a table's headers, used when `columns` is empty."""
    on_mapping: Callable[[str, Pairs], None] | None = None
    """Called with each plain table's fingerprint and the pairs that apply to it, before its rows are read."""

    @property
    def clock(self) -> str:
        """The zone of the file's times that have no offset."""
        return named_clock(self.file_timezone) if self.file_timezone else self.timezone

    def __post_init__(self) -> None:
        if self.file_timezone is not None:
            named_clock(self.file_timezone)
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise TailwattError(
                f"Unknown time zone {self.timezone!r}. Give --timezone a name such as America/New_York."
            ) from None
        if self.decimal not in (None, ".", ","):
            raise TailwattError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise TailwattError(f"--date-order takes dmy or mdy, not {self.date_order!r}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise TailwattError(
                    f"Unknown encoding {self.encoding!r}. Give --encoding a name such as utf-8 or cp1252."
                ) from None
