"""What the servers share: the socket, the clock, the rate limit, faults and values."""

import contextlib
import functools
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from tailwatt.sources.demo import simulate_hours

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@functools.cache
def simulated():
    """The values that the servers publish: one row per UTC hour, one column per series."""
    hours = simulate_hours(date(2015, 1, 1), date(max(date.today().year, 2026) + 1, 12, 31), weather=True)
    wind, solar = 3000 + 50 * hours["temperature_forecast_c"], 15 * hours["radiation_forecast_wm2"]
    return hours.assign(wind_forecast_mw=wind.round(), solar_forecast_mw=solar.round())


@functools.cache
def _values(series):
    return simulated().index[0].to_pydatetime(), simulated()[series].tolist()


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    at: float
    status: int = 0


@dataclass
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    delay: float = 0


class Server:
    """A context manager. Set these at any time:

    - `now`: the server's clock; None follows the real one
    - `faults`: what the next requests get, in order: a `Reply`, or None for the true answer
    - `bad_days`: local day to the error for any request that touches it
    - `missing`: (series, local day or UTC hour) pairs that are never published
    - `window_seconds`: the rate limit's window; None turns it off
    """

    zone = UTC
    calls_per_window = 1

    def __init__(self, now=None, window_seconds=None):
        self.now, self.window_seconds = now, window_seconds
        self.requests, self.faults, self.bad_days, self.missing, self.revisions = [], [], {}, set(), {}
        self._lock = threading.Lock()

    def __enter__(self):
        simulated()
        serve = self._serve

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                reply = serve(self.path, self.headers)
                time.sleep(reply.delay)
                with contextlib.suppress(ConnectionError):
                    self.send_response(reply.status)
                    for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                        self.send_header(name, str(value))
                    self.end_headers()
                    self.wfile.write(reply.body)

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def revise(self, series, hour, value):
        """Publish a corrected value for one hour."""
        self.revisions[series, pd.Timestamp(hour).tz_convert(UTC).to_pydatetime()] = value

    def answer(self, request, now):
        raise NotImplementedError

    def _serve(self, target, headers):
        parts = urlsplit(target)
        with self._lock:
            request = Request(parts.path, dict(parse_qsl(parts.query)), dict(headers), time.monotonic())
            since = request.at - (self.window_seconds or 0)
            recent = sum(earlier.at > since and earlier.status != 429 for earlier in self.requests)
            self.requests.append(request)
            if recent >= self.calls_per_window:
                reply = Reply(429, b"<html>Too many requests</html>")
            else:
                now = pd.Timestamp(self.now or datetime.now(UTC)).tz_convert(UTC).to_pydatetime()
                reply = (self.faults.pop(0) if self.faults else None) or self.answer(request, now)
            request.status = reply.status
        return reply

    def day_of(self, instant):
        return instant.astimezone(self.zone).date()

    def at(self, day, hour, minute=0):
        return datetime(day.year, day.month, day.day, hour, minute, tzinfo=self.zone).astimezone(UTC)

    def error_between(self, start, last):
        return next(
            (error for day, error in self.bad_days.items() if self.day_of(start) <= day <= self.day_of(last)), 0
        )

    def hours(self, series, start, last):
        """(hour, local day, first value, corrected value or None) for the hours from `start` to `last`."""
        origin, values = _values(series)
        for index in range(max(0, -((origin - start) // HOUR)), min(len(values), (last - origin) // HOUR + 1)):
            hour = origin + index * HOUR
            day = self.day_of(hour)
            if (series, day) not in self.missing and (series, hour) not in self.missing:
                yield hour, day, values[index], self.revisions.get((series, hour))
