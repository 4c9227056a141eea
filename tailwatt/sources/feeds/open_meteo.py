"""Open-Meteo's protocol: its hosts, key, variables and units, and what its times mean."""

import json
import math
import os
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tailwatt.days import HOUR
from tailwatt.errors import TailwattError
from tailwatt.settings.weather import WeatherSettings
from tailwatt.sources.feeds.feed import Retry
from tailwatt.sources.feeds.limiter import Limiter
from tailwatt.sources.feeds.transport import Transport, describe_body
from tailwatt.weather import DEWPOINT_FORECAST, RADIATION_FORECAST, TEMPERATURE_FORECAST, WEATHER, WIND_SPEED_FORECAST

KEY_VARIABLE = "OPEN_METEO_API_KEY"
_DEGREES = {"°C": (0.0, 1.0), "°F": (-32.0, 5 / 9)}
_SPEEDS = {"m/s": (0.0, 1.0), "km/h": (0.0, 1 / 3.6), "mp/h": (0.0, 0.44704), "kn": (0.0, 1852 / 3600)}
# Each series' variable, and the shift and scale for each unit that a reply may state.
_VARIABLES = {
    TEMPERATURE_FORECAST: ("temperature_2m", _DEGREES),
    DEWPOINT_FORECAST: ("dew_point_2m", _DEGREES),
    WIND_SPEED_FORECAST: ("wind_speed_10m", _SPEEDS),
    RADIATION_FORECAST: ("shortwave_radiation", {"W/m²": (0.0, 1.0)}),
}


def address(archived: bool, paying: bool) -> str:
    return f"https://{'customer-' if paying else ''}{'previous-runs-api' if archived else 'api'}.open-meteo.com"


@dataclass(frozen=True)
class OpenMeteo:
    settings: WeatherSettings
    state: Path
    """The rate limiter's folder."""
    until: float = math.inf
    """When to stop waiting, on the monotonic clock."""

    def forecast(self, hours: pd.DatetimeIndex, days_before: int = 0) -> pd.DataFrame:
        """The places' weighted mean over each hour: the latest forecast, or the one made `days_before` that hour."""
        settings, key = self.settings, os.environ.get(KEY_VARIABLE, "").strip()
        suffix = f"_previous_day{days_before}" if days_before else ""
        query = {
            "latitude": ",".join(f"{place.latitude:.4f}" for place in settings.places),
            "longitude": ",".join(f"{place.longitude:.4f}" for place in settings.places),
            "hourly": ",".join(variable + suffix for variable, _ in _VARIABLES.values()),
            "start_date": f"{hours[0]:%Y-%m-%d}",
            "end_date": f"{hours[-1].ceil('h') + HOUR:%Y-%m-%d}",
            "models": settings.model,
            "timeformat": "unixtime",
        }
        url = settings.base_url or address(bool(days_before), bool(key))
        limiter = Limiter(self.state, "open-meteo", settings.request_spacing_seconds)
        link = Transport("Open-Meteo", url, settings, limiter, None, {"apikey": key} if key else None, self.until)
        with closing(link):
            replies = link.get("v1/forecast", query, partial(_interpret, link))
        try:
            places = [_hour_means(reply, suffix, hours) for reply in replies]
            # One place's gap is a gap: the mean of the others would be another climate's.
            means = np.average(places, axis=0, weights=[place.weight for place in settings.places])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise TailwattError(
                f"Open-Meteo's reply lacks a place, a variable or a known unit ({link.redacted(str(error))}). "
                "Check the weather's model and base_url."
            ) from None
        return pd.DataFrame(means, hours, list(_VARIABLES)).round(3)


def _interpret(link: Transport, status: int, body: bytes) -> list[Any]:
    """One reply for each place."""
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        reply = None
    reason = reply.get("reason") if isinstance(reply, dict) else None
    if reason or status != 200:
        raise TailwattError(
            f"Open-Meteo answered HTTP {status} ({link.redacted(str(reason or describe_body(body)))}). Check the "
            f"weather's places and model, and {KEY_VARIABLE}."
        )
    if reply is None:
        raise Retry(f"answered with {describe_body(body)}, not JSON")
    return reply if isinstance(reply, list) else [reply]


def _hour_means(reply: dict[str, Any], suffix: str, hours: pd.DatetimeIndex) -> np.ndarray:
    """One place's values, as hours by series."""
    times = pd.to_datetime(np.array(reply["hourly"]["time"], dtype="int64"), unit="s", utc=True)
    # On a clock that is half an hour off UTC, an hour takes a part of each of two.
    late_share = ((hours - hours.floor("h")) / HOUR).to_numpy()
    columns = []
    for series, (variable, units) in _VARIABLES.items():
        values = pd.Series(reply["hourly"][variable + suffix], times, dtype=float)
        if values.notna().any():  # a variable that the model lacks has no unit
            shift, scale = units[reply["hourly_units"][variable + suffix]]
            values = (values + shift) * scale
        values = values.where(values.between(*WEATHER[series]))
        at_end = values.set_axis(times - HOUR)
        # Radiation is the mean of the hour before its time. The others hold at their time.
        means = at_end if series == RADIATION_FORECAST else (values + at_end) / 2
        early, late = (means.reindex(edge).to_numpy() for edge in (hours.floor("h"), hours.ceil("h")))
        columns.append(early + late_share * (late - early))
    return np.column_stack(columns)
