"""Settings of a market's live feed and its daily update."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat

from tailwatt.settings.section import Section


def _web_address(address: str) -> str:
    parts = urlsplit(address)
    if address and not (parts.scheme in ("http", "https") and parts.hostname):
        raise ValueError("it must start with http:// or https:// and name a host")
    return address


WebAddress = Annotated[str, AfterValidator(_web_address)]


class FeedSettings(Section):
    """A market's live feed. Set it for one market, under `[markets.pjm.feed]` or `[markets.caiso.feed]`."""

    enabled: bool = False
    """Nothing is fetched unless this is true. PJM also needs your key in the variable PJM_API_KEY."""
    service: Literal["pjm", "caiso"] | None = Field(default=None, examples=["pjm"])
    """For a market with another name, such as a second hub, the ISO to fetch from."""
    base_url: WebAddress = ""
    """The service's address. Empty means the ISO's own."""
    location: str = ""
    """The node to fetch prices for. Empty means the one the market holds, else PJM-RTO or NP15."""
    request_spacing_seconds: NonNegativeFloat | None = Field(default=None, examples=[0.2])
    """The least time between requests, across all runs. The default is within each ISO's limit for non-members."""
    timeout_seconds: PositiveFloat = 60.0
    """How long to wait for a reply."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further attempts after a time-out, a rate limit or a server's fault."""
    retry_wait_seconds: NonNegativeFloat = 15.0
    """The wait before the first of them. It doubles each time."""


class ScheduleSettings(Section):
    """The daily update, which runs while `tailwatt ui` does."""

    enabled: bool = True
    """Whether a market with a feed, or with data from the last two weeks, is updated each day."""
    lead_minutes: int = Field(default=90, ge=5, le=600)
    """How long before the deadline it starts. On CAISO's feed it is 45, since the load forecast is posted at 09:10."""
