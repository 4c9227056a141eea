"""A stand-in for Open-Meteo's forecast and previous-runs services."""

import json
import re
from datetime import date

import pandas as pd

from tests.servers.base import DAY, Reply, Server, simulated

_UNITS = {"temperature_2m": "°C", "dew_point_2m": "°C", "wind_speed_10m": "km/h", "shortwave_radiation": "W/m²"}
_ARCHIVE_START = pd.Timestamp("2024-01-01", tz="UTC")


class WeatherServer(Server):
    """Temperature is the simulated forecast, plus a tenth of the latitude, plus `drift` or N of `_previous_dayN`.

    Wind is 18 km/h. `missing` holds (variable, UTC hour) pairs, which are null at the first place.
    """

    key = "weather+key/0123"
    drift = 0.0

    @staticmethod
    def error(reason, status=400):
        return Reply(status, json.dumps({"error": True, "reason": reason}).encode())

    def answer(self, request, now):
        query = request.query
        if request.path != "/v1/forecast":
            return self.error("Not Found", 404)
        if query.get("apikey", self.key) != self.key:
            return self.error(f"The supplied API key {query['apikey']} is invalid")
        first, last = (date.fromisoformat(query[name]) for name in ("start_date", "end_date"))
        if not first <= last <= now.date() + 15 * DAY:
            return self.error("Parameter 'end_date' is out of allowed range")
        latitudes, names = query["latitude"].split(","), query["hourly"].split(",")
        asked = {name: re.fullmatch(f"({'|'.join(_UNITS)})(?:_previous_day([1-7]))?", name) for name in names}
        if not all(asked.values()) or len(latitudes) != len(query["longitude"].split(",")):
            return self.error("Invalid value")
        times = pd.date_range(first, last + DAY, freq="h", tz="UTC", inclusive="left")
        unix = query.get("timeformat") == "unixtime"
        places = []
        for position, latitude in enumerate(map(float, latitudes)):
            hourly = {"time": [int(t.timestamp()) if unix else f"{t:%Y-%m-%dT%H:%M}" for t in times]}
            for name, match in asked.items():
                values = self._values(match[1], int(match[2] or 0), latitude, times)
                gaps = [hour for variable, hour in self.missing if variable == match[1] and not position]
                hourly[name] = [None if pd.isna(value) else value for value in values.mask(times.isin(gaps))]
            units = {name: _UNITS[match[1]] for name, match in asked.items()}
            places.append({"latitude": latitude, "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})
        return Reply(200, json.dumps(places if places[1:] else places[0]).encode())

    def _values(self, variable, days_before, latitude, times):
        temperature = simulated()["temperature_forecast_c"].loc[times] + latitude / 10 + (days_before or self.drift)
        values = {
            "temperature_2m": temperature,
            "dew_point_2m": temperature - 15,
            "wind_speed_10m": pd.Series(18.0, times),
            "shortwave_radiation": simulated()["radiation_forecast_wm2"].shift().loc[times],
        }[variable]
        return values.mask(times < _ARCHIVE_START) if days_before else values
