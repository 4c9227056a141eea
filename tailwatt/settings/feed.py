"""Settings of a market's live feed and its daily update."""

from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, field_validator

from tailwatt.settings.section import Section


def _web_address(address: str) -> str:
    parts = urlsplit(address)
    if address and not (parts.scheme in ("http", "https") and parts.hostname):
        raise ValueError("it must start with http:// or https:// and name a host")
    return address


WebAddress = Annotated[str, AfterValidator(_web_address)]
FeedSeries = Literal[
    "load_mw", "load_forecast_mw", "da_usd_per_mwh", "rt_usd_per_mwh", "wind_forecast_mw", "solar_forecast_mw"
]
FEED_SERIES: tuple[FeedSeries, ...] = get_args(FeedSeries)


class FeedSettings(Section):
    """A market's live feed. Set it for one market, under `[markets.pjm.feed]` or `[markets.caiso.feed]`."""

    enabled: bool = False
    """Nothing is fetched unless this is true. PJM also needs your key in the variable PJM_API_KEY."""
    service: Literal["pjm", "caiso"] | None = Field(default=None, examples=["pjm"])
    """For a market with another name, such as a second hub, the ISO to fetch from."""
    base_url: WebAddress = ""
    """The service's address. Empty means the ISO's own."""
    location: str = ""
    """The node to fetch prices for. Empty means the one the market holds, else PJM-RTO or NP15.

    If it is a PJM zone, a market that holds no load yet gets that zone's load and load forecast too.
    """
    series: tuple[FeedSeries, ...] = FEED_SERIES
    """The series that are asked for and stored. Leave out load_mw to keep your own load beside the ISO's prices.

    Only CAISO has the wind and solar forecasts.
    """
    request_spacing_seconds: NonNegativeFloat | None = Field(default=None, examples=[0.2])
    """The least time between requests, across all runs. The default is within each ISO's limit for non-members."""
    timeout_seconds: PositiveFloat = 60.0
    """How long to wait for a reply."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further attempts after a time-out, a rate limit or a server's fault."""
    retry_wait_seconds: NonNegativeFloat = 15.0
    """The wait before the first of them. It doubles each time."""

    @field_validator("series", mode="before")
    @classmethod
    def _known_series(cls, given: object) -> object:
        if not isinstance(given, list | tuple):
            raise ValueError('it must be a list, such as ["da_usd_per_mwh", "rt_usd_per_mwh"]')
        for name in given:
            if name not in FEED_SERIES:
                raise ValueError(f"no feed has the series {name!r}. Choose from {', '.join(FEED_SERIES)}")
        return given


class ScheduleSettings(Section):
    """The daily update, which runs while `tailwatt ui` does."""

    enabled: bool = True
    """Whether a market with a feed, or with data from the last two weeks, is updated each day."""
    lead_minutes: int = Field(default=90, ge=5, le=600)
    """How long before the deadline it starts. On CAISO's feed it is 45, since the load forecast is posted at 09:10."""
