"""Noticing trouble that no run reports. This needs neither Dagster nor the warehouse, since either may be the cause."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from orchestration import history
from tailwatt import alerts
from tailwatt.days import DAY
from tailwatt.home import Home
from tailwatt.market import Market

WARNING_TIME = timedelta(minutes=30)


def settings_trouble(home: Home) -> str:
    if not home.settings_problem:
        return ""
    effect = "The last good settings are in use." if home.has_settings else "Nothing is built until it is mended."
    return f"{home.settings_problem.rstrip('.')}. {effect}".replace("?.", "?")


def missing_bids(home: Home, now: datetime) -> Iterator[tuple[Market, str]]:
    """The markets that have no bid for tomorrow with their deadline near or past, and that in words."""
    for market in home.listed_markets():
        settings, local = home.settings(market.name), now.astimezone(ZoneInfo(market.timezone))
        deadline = datetime.combine(local.date(), settings.markets.deadline, local.tzinfo)
        tomorrow, issued = local.date() + DAY, home.bid_days(market.name)
        if tomorrow in issued or now < deadline - WARNING_TIME or not settings.schedule.enabled:
            continue
        # A market that was first imported after today's deadline has missed nothing.
        fed = settings.feed.enabled and home.is_bid_for(market)
        bidding = fed or any(tomorrow - 7 * DAY <= day < tomorrow for day in issued)
        if bidding or (now < deadline and home.is_bid_for(market)):
            remedy = f"See tailwatt status, then run: tailwatt update --market {market.name}"
            yield market, f"There is no bid for {tomorrow}, and the deadline is {deadline:%H:%M %Z}. {remedy}"


def post_failures(home: Home) -> str:
    """Post the runs that failed, and whatever else is waiting. Says what went wrong with that, if anything."""
    alerts.add_once(home, history.failed_runs(home, days=2))
    return alerts.post(home)


def watch(home: Home, now: datetime | None = None) -> str:
    if trouble := settings_trouble(home):
        alerts.add(home, "settings", "", "reading of its settings", trouble)
    else:
        alerts.resolve(home, "settings")
    for market, words in missing_bids(home, now or datetime.now(UTC)):
        alerts.add(home, f"bid/{market.name}", market.name, "bid", words)
    return post_failures(home)
