"""Which OASIS report holds each series."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from tailwatt.days import DAY, HOUR, day_start, today
from tailwatt.market import CAISO_AREA, CAISO_HUBS, Market
from tailwatt.sources.feeds.feed import DataError, parsing
from tailwatt.sources.feeds.oasis import Oasis
from tailwatt.sources.files import ReadOptions, read_market_bytes
from tailwatt.sources.files.locations import canonical_location
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, SOLAR_FORECAST, WIND_FORECAST, Readings

REVISION_DAYS = {LOAD: 7, LOAD_FORECAST: 2, DA_PRICE: 7, RT_PRICE: 10, WIND_FORECAST: 2, SOLAR_FORECAST: 2}
_RENEWABLES = (WIND_FORECAST, SOLAR_FORECAST)
_RETENTION_MONTHS = 39
_REPORTS = {
    LOAD: {"queryname": "SLD_FCST", "version": "1", "market_run_id": "ACTUAL"},
    LOAD_FORECAST: {"queryname": "SLD_FCST", "version": "1", "market_run_id": "DAM"},
    DA_PRICE: {"queryname": "PRC_LMP", "version": "12", "market_run_id": "DAM"},
    RT_PRICE: {"queryname": "PRC_INTVL_LMP", "version": "3", "market_run_id": "RTM"},
} | {series: {"queryname": "SLD_REN_FCST", "version": "1", "market_run_id": "DAM"} for series in _RENEWABLES}


class CaisoFeed:
    span_days = 27
    keeps_history = False

    def __init__(self, service: Oasis, market: Market, location: str, now: pd.Timestamp) -> None:
        self._service, self._timezone, self._now = service, market.timezone, now
        self._area = canonical_location(market.load_location or CAISO_AREA)
        self._place = canonical_location(location or market.price_location or CAISO_HUBS[0])
        self._node = f"TH_{self._place}_GEN-APND" if self._place in CAISO_HUBS else self._place
        self._oldest = today(self._timezone, now - pd.DateOffset(months=_RETENTION_MONTHS))
        self._renewables: dict[tuple[date, date], Readings] = {}

    def last_due(self, series: str) -> date:
        day = today(self._timezone, self._now - 3 * HOUR)
        return day - DAY if series in (LOAD, RT_PRICE) else day

    def explain_absence(self, series: str, day: date) -> str:
        retention = f"OASIS's retention of about {_RETENTION_MONTHS} months"
        if day < self._oldest:
            return f"That is past {retention}. Start from {self._oldest + DAY}, or import older days from files."
        if series in _RENEWABLES:
            return "Fetch again later, or leave it out of the setting feed.series."
        place = self._node if series in (DA_PRICE, RT_PRICE) else self._area
        return (
            f"Nothing is published for {place}, though that is within {retention}. "
            "Check the location, or fetch again later."
        )

    def read(self, series: str, first: date, last: date) -> Iterator[Readings]:
        if series in _RENEWABLES:
            # One report holds both.
            if (first, last) not in self._renewables:
                self._renewables[first, last] = self._report(_REPORTS[series], first, last)
            yield self._renewables[first, last]
            return
        is_price = series in (DA_PRICE, RT_PRICE)
        readings = self._report(_REPORTS[series] | ({"node": self._node} if is_price else {}), first, last)
        # The readers take a file's only location, whichever it is.
        if readings.frame["location"].eq(self._place if is_price else self._area).all():
            yield readings

    def _report(self, query: dict[str, str], first: date, last: date) -> Readings:
        try:
            data = self._service.report(query, day_start(first, self._timezone), day_start(last + DAY, self._timezone))
        except DataError as error:
            error.splittable &= last >= self._oldest
            raise
        options = ReadOptions(self._timezone, price_location=self._place, load_location=self._area)
        with parsing():
            return read_market_bytes(f"CAISO {query['queryname']} {query['market_run_id']}", data, options)
