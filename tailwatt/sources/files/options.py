"""What a file cannot say about itself."""

import codecs
from dataclasses import dataclass
from datetime import time
from zoneinfo import ZoneInfo

from tailwatt.errors import TailwattError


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
    columns: tuple[tuple[str, str], ...] = ()
    """The user's --column: names of the plain layout, each with the header that it stands for."""

    def __post_init__(self) -> None:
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
