"""Where a market's feed cannot give the live bid an input that the backtest had."""

import math
from collections.abc import Collection
from datetime import date, datetime, time, timedelta

from tailwatt.market import Market
from tailwatt.settings.feed import FEED_SERIES
from tailwatt.settings.model import Settings
from tailwatt.sources.pjm_zones import RTO, Area, feed_area
from tailwatt.sources.readings import LOAD, LOAD_FORECAST, SOLAR_FORECAST, WIND_FORECAST
from tailwatt.weather import WEATHER

FIRST_PJM_ISSUE = time(5, 45)
"""The earliest issue that PJM's forecast history keeps of the day before delivery."""


def update_time(settings: Settings) -> time:
    """When the morning update runs, on the market's clock."""
    deadline = datetime.combine(date.max, settings.markets.deadline)
    start = deadline - timedelta(minutes=settings.schedule.lead_minutes)
    return start.time() if start.date() == deadline.date() else time.min


def feed_limits(market: Market, settings: Settings, held_series: Collection[str]) -> list[str]:
    """A sentence for each limit, given the series that the market holds. A market with no feed has none."""
    feed = settings.feed
    if not feed.enabled:
        return []
    limits = []
    offered: set[str] = set(FEED_SERIES)
    if feed.service == "pjm":
        offered -= {WIND_FORECAST, SOLAR_FORECAST}
        area = feed_area(market.load_location, feed.location or market.price_location, LOAD in held_series)
        if LOAD in feed.series:
            limits += _load_limits(market, settings, area)
        if LOAD_FORECAST in feed.series:
            limits += _forecast_limits(settings, area, LOAD_FORECAST in held_series)
    supplied = offered.intersection(feed.series).union(WEATHER if settings.weather.places else ())
    for series in sorted(set(held_series) - supplied):
        cause = "feed.series leaves out" if series in offered else "The feed does not supply"
        limits.append(
            f"{cause} {series}, which the backtest had. "
            "Import it before each morning's update, or the live bid goes without its newest values."
        )
    return limits


def _load_limits(market: Market, settings: Settings, area: Area) -> list[str]:
    rules = settings.markets
    # On the morning of a bid, metered load ends at the midnight before last.
    metered_delay_hours = math.ceil(24 + rules.deadline.hour + rules.deadline.minute / 60)
    if area == RTO or area.preliminary or rules.load_delay_hours >= metered_delay_hours:
        return []
    return [
        f"PJM posts no preliminary load for {area.name}, so the live bid's newest load is at least "
        f"{metered_delay_hours} hours old, while the backtest's is {rules.load_delay_hours:g}. "
        f"Set load_delay_hours = {metered_delay_hours} under [markets.{market.name}]."
    ]


def _forecast_limits(settings: Settings, area: Area, held: bool) -> list[str]:
    if not area.seven_day_names:
        if not held:
            return []
        return [
            f"PJM posts no load forecast for {area.name}, so the live bid lacks the {LOAD_FORECAST} that the "
            "backtest had. Import it before each morning's update."
        ]
    if not area.history:
        return [
            f"PJM keeps no forecast history for {area.name}, so {LOAD_FORECAST} exists only for the days that were "
            "imported, or fetched on the morning before."
        ]
    if update_time(settings) <= FIRST_PJM_ISSUE:
        return [
            f"PJM's forecast history has no issue before the update at {update_time(settings):%H:%M}, so past days "
            f"get no {LOAD_FORECAST}. Lower schedule.lead_minutes."
        ]
    return []
