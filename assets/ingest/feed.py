"""Asking a market's ISO for the days that the warehouse lacks, or that may have been revised."""

from collections.abc import Iterator
from datetime import date, timedelta

from assets.engine.builder import Builder
from tailwatt.days import DAY, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.market import BUILT_IN, Market
from tailwatt.settings.feed import FeedSettings
from tailwatt.sources.feed_limits import update_time
from tailwatt.sources.feeds import REVISION_DAYS, Fetched, fetch
from tailwatt.sources.readings import LOAD
from tailwatt.warehouse.markets import newest_days
from tailwatt.warehouse.readings import fetched_days

# An empty market starts with enough to fit on.
_FIRST_FETCH = timedelta(days=400)
_OVERLAP = timedelta(days=7)


def check_feed(home: Home, market: Market) -> FeedSettings:
    settings = home.settings(market.name).feed
    if not settings.enabled or not settings.service:
        raise TailwattError(
            f"Market '{market.name}' does not fetch. Set enabled = true under [markets.{market.name}.feed] in "
            f"tailwatt.toml, or places under [markets.{market.name}.weather], or add files with: "
            f"tailwatt import --market {market.name} FILE..."
        )
    if market.timezone != (zone := BUILT_IN[settings.service].timezone):
        raise TailwattError(f"The {settings.service} feed needs a market in {zone}, not {market.timezone}.")
    return settings


def pieces(builder: Builder, market: Market, first: date | None, last: date | None, force: bool) -> Iterator[Fetched]:
    """With no `first`, it goes back over the revision window, and over any downtime before that.

    A fault of the feed, such as a missing key, is the `problem` of the last piece.
    """
    try:
        yield from _pieces(builder, market, first, last, force)
    except Temporary:
        raise
    except TailwattError as error:
        now = today(market.timezone)
        yield Fetched("", first or now, last or now, [], [], str(error))


def _pieces(builder: Builder, market: Market, first: date | None, last: date | None, force: bool) -> Iterator[Fetched]:
    settings, now = check_feed(builder.home, market), min(last or date.max, today(market.timezone))
    with builder.home.warehouse.reading() as session:
        done = set() if force else fetched_days(session, market.name)
        newest = newest_days(session, market)
    daily = first is None
    if first is None:
        last, windows = now + DAY, REVISION_DAYS[str(settings.service)]
        if market.last_day is None:
            first = now - _FIRST_FETCH
        else:
            # What was still open to revision when each series last came.
            came = {name: max(newest.get(name, market.last_day), market.last_day - _FIRST_FETCH) for name in windows}
            since = {name: min(came[name], now) - _OVERLAP - DAY * days for name, days in windows.items()}
            first = min(since.values())
            done |= {(name, first + DAY * n) for name, day in since.items() for n in range((day - first).days)}
    yield from fetch(
        market,
        settings,
        first,
        last or now + DAY,
        done=done,
        state=builder.home.locks,
        progress=builder.progress,
        only_revisable=daily,
        holds_load=LOAD in newest,
        update_time=update_time(builder.home.settings(market.name)),
    )
