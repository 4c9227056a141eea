"""Settings of a market's weather feed."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from tailwatt.settings.feed import WebAddress
from tailwatt.settings.section import Section


class Place(Section):
    """A point whose weather counts towards the market's."""

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    weight: PositiveFloat = 1.0


class WeatherSettings(Section):
    """Weather forecasts from Open-Meteo. Set it for one market or book, as in `[markets.pjm.weather]`.

    Open-Meteo's free service is for non-commercial use only. A company needs a paid plan, with its key in the variable
    OPEN_METEO_API_KEY, and the Professional plan for history. The data is under CC BY 4.0: credit Open-Meteo.com.
    """

    places: tuple[Place, ...] = Field(
        default=(), max_length=50, examples=[[{"latitude": 39.95, "longitude": -75.17, "weight": 2}]]
    )
    """The places to average, each weighted by its share of the load. Nothing is fetched until there is one."""
    history: bool = True
    """Whether past days that have no forecast get an archived one, made before their deadline."""
    model: str = Field(default="best_match", pattern=r"^[a-z0-9_]+$")
    """Open-Meteo's name for one weather model, such as gfs_seamless."""
    base_url: WebAddress = ""
    """One address for forecasts and history, before /v1/forecast. Empty means Open-Meteo's own."""
    update_limit_seconds: PositiveFloat = 120.0
    """The longest that a morning update waits for weather, over all its markets and books."""
    request_spacing_seconds: NonNegativeFloat = 0.2
    """The least time between requests, across all runs."""
    timeout_seconds: PositiveFloat = 20.0
    """How long to wait for a reply."""
    retries: int = Field(default=2, ge=0, le=10)
    """Further attempts after a time-out, a rate limit or a server's fault."""
    retry_wait_seconds: NonNegativeFloat = 3.0
    """The wait before the first of them. It doubles each time."""
