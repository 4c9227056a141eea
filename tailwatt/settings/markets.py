"""Settings that describe one market."""

from datetime import time
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from tailwatt.settings.section import Section

Delay = Annotated[float, Field(ge=0, le=120)]

# Where a built-in market differs from the defaults below.
PRESETS: dict[str | None, dict[str, Any]] = {"pjm": {"deadline": "11:00"}}

# The least delays on each ISO's feed. PJM posts load once a day, up to the midnight before its 11:00 deadline.
FEED_DELAYS: dict[str | None, dict[str, float]] = {
    "pjm": {"load_delay_hours": 11, "rt_delay_hours": 2},
    "caiso": {"load_delay_hours": 2, "rt_delay_hours": 2},
}


class MarketSettings(Section):
    """One market's rules. Any other section can be overridden below it, as in `[markets.pjm.reserve]`."""

    deadline: time = time(10)
    """When bids close on the day before delivery, on the market's clock. For pjm it is 11:00."""
    load_delay_hours: Delay = 2.0
    """An hour's load is known this long after it ends."""
    rt_delay_hours: Delay = 2.0
    """Likewise its real-time price."""
    temperature_delay_hours: Delay = 2.0
    """Likewise its temperature."""
    da_delay_hours: Delay = 0.0
    """At the deadline, day-ahead prices are known until this long before the delivery day starts."""
    price_cap_usd_per_mwh: PositiveFloat = 2000.0
    """The offer cap. Prices are cut off here when bids are priced, and it bounds the tails of price forecasts."""
    holidays: str = "US"
    """The country whose public holidays the models use (ISO 3166 code), or "none"."""

    @field_validator("deadline", mode="before")
    @classmethod
    def _clock_time(cls, given: object) -> time:
        closing = time.fromisoformat(given) if isinstance(given, str) and ":" in given else given
        if not isinstance(closing, time) or closing.tzinfo:
            raise ValueError(f'{given!r} is not a time on the market\'s clock, such as "10:30"')
        return closing

    @field_validator("holidays")
    @classmethod
    def _known_country(cls, country: str) -> str:
        import holidays

        if country != "none" and country not in holidays.list_supported_countries():
            raise ValueError(f'{country!r} is not a country code, such as "US" or "GB", nor "none"')
        return country


class BookSettings(Section):
    """Where a book's load comes from. A book with meters and no load of its own takes their sum."""

    meters_of: str = ""
    """Sum the meters of this market instead of the book's own."""
    segment: PositiveInt | None = Field(default=None, examples=[1])
    """Sum only the meters in this one of that market's segments."""
