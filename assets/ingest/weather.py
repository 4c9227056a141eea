"""Asking Open-Meteo for a market's weather forecasts, in a time that leaves room for the bid."""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import date
from weakref import WeakKeyDictionary

import pandas as pd

from assets.engine.builder import Builder
from assets.engine.months import Scope
from tailwatt.days import DAY, hour_starts, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.market import Market
from tailwatt.sources.feeds import Fetched
from tailwatt.sources.feeds.open_meteo import OpenMeteo
from tailwatt.sources.feeds.weather import ARCHIVE_START, DAYS_AHEAD, FETCHED_ON_EVE, WeatherFeed
from tailwatt.warehouse.readings import fetched_days
from tailwatt.warehouse.session import Session
from tailwatt.weather import WEATHER

_UPDATE_HISTORY = 400 * DAY
# The seconds that each run has spent on weather, so that many books do not each wait for a service that is down.
_SPENT: WeakKeyDictionary[Builder, float] = WeakKeyDictionary()


def pieces(builder: Builder, market: Market, first: date | None, last: date | None, force: bool) -> Iterator[Fetched]:
    """With no `first`, it is the morning's: the coming days, then what history there is time for.

    A fault of the feed is the `problem` of the last piece.
    """
    settings, now = builder.home.settings_of(market), min(last or date.max, today(market.timezone))
    spent, began, limit = _SPENT.get(builder, 0.0), time.monotonic(), math.inf
    if first is None or last is None:
        last = now + DAYS_AHEAD * DAY
    if first is None:
        first = max(now - _UPDATE_HISTORY, market.first_day or date.min)
        limit = settings.weather.update_limit_seconds
    # History has the first half of the time at most, which leaves the rest to other books' forecasts for tomorrow.
    until, history_until = began + limit - spent, began + limit / 2 - spent
    service = OpenMeteo(settings.weather, builder.home.locks, until)
    feed = WeatherFeed(service, market.timezone, settings.markets.deadline)
    try:
        if spent >= limit:
            raise TailwattError(f"this update has waited its update_limit_seconds ({limit:g}). Update again later.")
        if last < ARCHIVE_START and limit == math.inf and not settings.feed.enabled:
            raise TailwattError(f"Open-Meteo's archive starts on {ARCHIVE_START}. Import older forecasts from files.")
        yield from feed.latest(first, last)
        if settings.weather.history and time.monotonic() < history_until:
            for piece in feed.history(first, last, *_stored(builder, market, force)):
                yield piece
                if time.monotonic() > history_until:
                    break
    except Temporary:
        raise
    except TailwattError as error:
        yield Fetched("", first, last, [], [], f"Fetching the weather stopped: {error}")
    finally:
        _SPENT[builder] = spent + time.monotonic() - began


def _stored(builder: Builder, market: Market, force: bool) -> tuple[dict[str, pd.Index], set[tuple[str, date]]]:
    """The hours that each weather series holds, and the days that need not be asked for again."""
    with builder.home.warehouse.reading() as session:
        query = "SELECT series, interval_start FROM raw_inputs WHERE market = ? AND list_contains(?, series)"
        rows = session.query(query, [market.name, list(WEATHER)])
        done = set() if force else fetched_days(session, market.name)
    starts = rows.groupby("series")["interval_start"]
    return {str(series): hour_starts(own, market.timezone) for series, own in starts}, done


def caveats(session: Session, scopes: Iterable[Scope], day: date) -> list[str]:
    """For a bid on `day`, a sentence for each of these markets whose weather feed gave nothing on the day before."""
    fed = {scope.market.name for scope in scopes if scope.settings.weather.places and not scope.market.from_simulator}
    return [
        f"The weather for '{name}' was not fetched on {day - DAY} before the deadline, "
        "so this bid has an older forecast or none."
        for name in sorted(fed)
        if (FETCHED_ON_EVE, day) not in fetched_days(session, name)
    ]
