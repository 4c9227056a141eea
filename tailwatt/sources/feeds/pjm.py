"""Which PJM feeds make up each series, and what stands in until the verified values come."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pandas as pd

from tailwatt.days import DAY, EASTERN, HOUR, day_start, today
from tailwatt.market import Market
from tailwatt.sources.feed_limits import FIRST_PJM_ISSUE
from tailwatt.sources.feeds.data_miner import START, DataMiner, Row, Window, price_windows
from tailwatt.sources.feeds.feed import parsing
from tailwatt.sources.files import ReadOptions, Table, read_market_table
from tailwatt.sources.files.assemble import issued_in_time
from tailwatt.sources.files.locations import canonical_location
from tailwatt.sources.files.pjm import BID_DEADLINE
from tailwatt.sources.pjm_zones import NAMED_NODES, PRELIMINARY_AREAS, RTO, feed_area, find_area, find_zone
from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, Readings

REVISION_DAYS = {LOAD: 90, LOAD_FORECAST: 2, DA_PRICE: 7, RT_PRICE: 14}
_NODE_IDS = {name: node for node, name in NAMED_NODES.items()} | dict.fromkeys(("RTO", "PJM"), RTO.node_id)
_NODES = {node: (name, "ZONE" if node == RTO.node_id else "HUB") for node, name in NAMED_NODES.items()}
_FORECAST_COLUMNS = {
    "load_frcstd_hist": ("forecast_hour_beginning_utc", "evaluated_at_utc"),
    "load_frcstd_7_day": ("forecast_datetime_beginning_utc", "evaluated_at_datetime_utc"),
}
_RECENT = timedelta(days=30)  # how long PJM keeps unverified prices
_ISSUE_LIFE = pd.Timedelta(minutes=30)


class PjmFeed:
    span_days = 364  # 365 local days can be an hour over the limit
    keeps_history = True

    def __init__(
        self, service: DataMiner, market: Market, location: str, now: pd.Timestamp, holds_load: bool, update_time: time
    ) -> None:
        self._service, self._timezone, self._now = service, market.timezone, now
        self._place = canonical_location(location or market.price_location or "PJM-RTO")
        self._area = feed_area(market.load_location, self._place, holds_load)
        self._load_options = ReadOptions(market.timezone, location=self._area.name, load_location=market.load_location)
        self._update_time = min(update_time, BID_DEADLINE)
        self._has_history = bool(self._area.history) and update_time > FIRST_PJM_ISSUE
        self._node_id = self._place if self._place.isdecimal() else _NODE_IDS.get(self._place, "")
        # Both are learnt from the first rows, where the location does not tell them.
        self._node_name, self._node_type = _NODES.get(self._node_id, ("" if self._node_id else self._place, ""))
        if zone := find_zone(self._place):
            self._node_id, self._node_name, self._node_type = zone.node_id, zone.price_node, "ZONE"

    def last_due(self, series: str) -> date:
        if series == LOAD_FORECAST and not self._has_history:
            return date.min
        lag = {LOAD: 2, LOAD_FORECAST: 0, DA_PRICE: 0, RT_PRICE: 1}[series]
        return today(self._timezone, self._now - 3 * HOUR) - lag * DAY

    def explain_absence(self, series: str, day: date) -> str:
        if series in (LOAD, LOAD_FORECAST):
            return f"PJM has no usable rows for the area {self._area.name}. Fetch again later, or import a file."
        return (
            f"PJM has no rows for {self._place}. Check that the feed's location is a pnode id or the name of a zone "
            "or hub (only these are served after 731 days), or fetch again later."
        )

    def read(self, series: str, first: date, last: date) -> Iterator[Readings]:
        window = day_start(first, self._timezone), day_start(last + DAY, self._timezone)
        sources = {
            LOAD: self._load,
            LOAD_FORECAST: self._forecast,
            DA_PRICE: self._day_ahead,
            RT_PRICE: self._real_time,
        }
        return sources[series](window)

    def _load(self, window: Window) -> Iterator[Readings]:
        feed, area = "hrl_load_metered", self._area
        rows = self._service.rows(feed, window, {"zone" if area.parts else "load_area": area.name})
        metered = self._parse(feed, self._of_area(rows, "load_area"), "mw", self._load_options)
        yield from metered
        # Preliminary load is posted for whole past days.
        lacking = self._lacking(window, metered, day_start(today(EASTERN, self._now), EASTERN))
        if not len(lacking) or not (area == RTO or area.preliminary):
            return
        feed = "hrl_load_prelim"
        if area == RTO:
            rows = _totals(self._service.rows(feed, _around(lacking), {}))
        else:
            rows = self._service.rows(feed, _around(lacking), {"load_area": area.preliminary})
        found = self._parse(feed, self._of_area(rows, "load_area"), "prelim_load_avg_hourly", self._load_options)
        yield from _stand_ins(found, lacking)

    def _forecast(self, window: Window) -> Iterator[Readings]:
        """Past days get the issue that the morning update could have seen; tomorrow gets the newest one in time."""
        start, end = window
        day = today(EASTERN, self._now)
        tomorrow = day_start(day + DAY, EASTERN)
        if self._has_history:
            past = start, min(end, tomorrow)
            yield from self._issues("load_frcstd_hist", past, [self._area.history], self._update_time)
        deadline = pd.Timestamp(datetime.combine(day, BID_DEADLINE), tz=EASTERN)
        if end > tomorrow and self._now < deadline + _ISSUE_LIFE:
            ahead = max(start, tomorrow), end
            found = self._issues("load_frcstd_7_day", ahead, self._area.seven_day_names, BID_DEADLINE)
            yield from _stand_ins(found, _hours(ahead))

    def _issues(self, feed: str, window: Window, names: list[str], before: time) -> list[Readings]:
        hour_column, issue_column = _FORECAST_COLUMNS[feed]
        rows: list[Row] = []
        for name in names:
            rows += self._service.rows(feed, window, {"forecast_area": name}, column=hour_column)
        rows = _in_time(self._of_area(rows, "forecast_area"), hour_column, issue_column, before)
        return self._parse(feed, rows, "forecast_load_mw", replace(self._load_options, issued_before=before))

    def _of_area(self, rows: list[Row], column: str) -> list[Row]:
        """The rows of the market's area and its parts. One without the column is left for the parser to name."""
        wanted = {self._area.name, *self._area.parts}
        spellings = {str(row.get(column)) for row in rows}
        own = {name for name in spellings if (area.name if (area := find_area(name)) else name.upper()) in wanted}
        return [row for row in rows if column not in row or str(row[column]) in own]

    def _day_ahead(self, window: Window) -> Iterator[Readings]:
        yield from self._parse("da_hrl_lmps", self._prices("da_hrl_lmps", window), "total_lmp_da")

    def _real_time(self, window: Window) -> Iterator[Readings]:
        verified = self._parse("rt_hrl_lmps", self._prices("rt_hrl_lmps", window), "total_lmp_rt")
        yield from verified
        lacking = self._lacking(window, verified, self._now.floor("h"))
        if len(lacking) and not self._node_name:  # the unverified feed has names only
            self._prices("da_hrl_lmps", _around(lacking[:1]))
        if len(lacking) and self._node_name:
            feed = "rt_unverified_hrl_lmps"
            rows = self._service.rows(feed, _around(lacking), {"pnode_name": self._node_name})
            rows = _named(rows, "pnode_name", self._node_name)
            rows = _named(rows, "type", self._node_type) if self._node_type else rows
            yield from _stand_ins(self._parse(feed, rows, "total_lmp_rt"), lacking)

    def _prices(self, feed: str, window: Window) -> list[Row]:
        found: list[Row] = []
        for part, archived in price_windows(window, self._now):
            for filters in self._node_filters(archived):
                rows = self._service.rows(feed, part, {**filters, "row_is_current": "true"}, sort=not archived)
                if self._node_id:
                    rows = [row for row in rows if str(row.get("pnode_id")).removesuffix(".0") == self._node_id]
                else:
                    rows = _named(rows, "pnode_name", self._place)
                if rows:
                    self._node_name = str(rows[-1].get("pnode_name") or self._node_name)
                    self._node_type = str(rows[-1].get("type") or self._node_type)
                    found += rows
                    break
        return found

    def _node_filters(self, archived: bool) -> list[dict[str, str]]:
        """The filters that may find the node, likeliest first."""
        if self._node_id and not archived:
            return [{"pnode_id": self._node_id}]
        kinds = ["HUB", "ZONE"] if "HUB" in self._place else ["ZONE", "HUB"]
        return [{"type": kind} for kind in kinds if self._node_type in ("", kind)]

    def _lacking(self, window: Window, held: list[Readings], until: pd.Timestamp) -> pd.DatetimeIndex:
        """The window's recent hours before `until` that have no value."""
        hours = _hours(window)
        hours = hours[(hours >= self._now - _RECENT) & (hours < until)]
        return hours[~hours.isin(held[0].frame["interval_start"])] if held else hours

    def _parse(self, feed: str, rows: list[Row], value: str, options: ReadOptions | None = None) -> list[Readings]:
        """One `Readings`, or none where no row has a value yet."""
        rows = [row for row in rows if row.get(value, "") is not None]
        if not rows:
            return []
        with parsing():
            return [read_market_table(Table.from_records(f"PJM {feed}", rows), options or ReadOptions(self._timezone))]


def _named(rows: list[Row], column: str, name: str) -> list[Row]:
    spellings = {str(row.get(column)) for row in rows}
    wanted = {spelling for spelling in spellings if canonical_location(spelling) == canonical_location(name)}
    # A row without the column is left for the parser, which names what is missing.
    return [row for row in rows if column not in row or str(row[column]) in wanted]


def _hours(window: Window) -> pd.DatetimeIndex:
    return pd.date_range(window[0], window[1] - HOUR, freq="h")


def _around(hours: pd.DatetimeIndex) -> Window:
    return hours[0], hours[-1] + HOUR


def _in_time(rows: list[Row], hour_column: str, issue_column: str, before: time) -> list[Row]:
    """The rows, or none if all were issued too late: that is an absence, not a bad reply."""
    hours, issues = (
        pd.Series(pd.to_datetime([row.get(column) for row in rows], utc=True, format="ISO8601", errors="coerce"))
        for column in (hour_column, issue_column)
    )
    unreadable = hours.isna() | issues.isna()
    return rows if (unreadable | issued_in_time(hours, issues, before, EASTERN)).any() else []


def _totals(rows: list[Row]) -> list[Row]:
    """The RTO's load in each hour for which all ten areas have one. A zero is missing: a sum would hide it."""
    hours: dict[str, dict[str, float]] = {}
    for row in rows:
        area, load = str(row.get("load_area")).upper(), row.get("prelim_load_avg_hourly")
        if area in PRELIMINARY_AREAS and isinstance(load, int | float) and load > 0:
            hours.setdefault(str(row.get(START)), {})[area] = load
    return [
        {START: start, "load_area": RTO.name, "prelim_load_avg_hourly": round(sum(areas.values()), 3)}
        for start, areas in hours.items()
        if len(areas) == len(PRELIMINARY_AREAS)
    ]


def _stand_ins(found: list[Readings], hours: pd.DatetimeIndex) -> Iterator[Readings]:
    for readings in found:
        frame = readings.frame[readings.frame["interval_start"].isin(hours)]
        yield replace(readings, frame=frame.assign(preliminary=True))
