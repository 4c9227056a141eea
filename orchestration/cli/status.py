"""The `status` command. It loads neither Dagster nor the models, so that a monitor can call it often."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import pandas as pd

from orchestration import history
from orchestration.cli.terminal import say, show_table
from orchestration.watch import missing_bids, settings_trouble
from tailwatt import alerts
from tailwatt.days import DAY, today
from tailwatt.errors import Temporary
from tailwatt.home import ELSEWHERE, Home
from tailwatt.market import Market, late_series
from tailwatt.screening.words import in_words
from tailwatt.sources.feed_limits import feed_limits
from tailwatt.warehouse.defaults import keeps_old_policy
from tailwatt.warehouse.markets import held_series, read_markets
from tailwatt.warehouse.tables.ingest import DATA_QUALITY, SUSPECT_HOURS
from tailwatt.words import counted, series_words

_LONGEST_WAIT_SECONDS = 15.0


@dataclass
class _Status:
    home: Home
    troubles: list[str] = field(default_factory=list)
    next_step: str = ""

    def warn(self, trouble: str, style: str = "yellow") -> None:
        self.troubles.append(trouble)
        say(trouble, style)

    def show_markets(self) -> None:
        with self.home.warehouse.reading() as session:
            markets, quality = read_markets(session), session.read(DATA_QUALITY, {})
            rows = session.connection.sql
            bids = dict(rows("SELECT market, max(delivery_day) FROM issued_bids GROUP BY 1").fetchall())
            marks = session.read(SUSPECT_HOURS, {})
            settings = {name: self.home.settings_of(market) for name, market in markets.items()}
            old = [name for name in markets if markets[name].has_load and keeps_old_policy(settings[name], session)]
            fed = [name for name in markets if settings[name].feed.enabled]
            limits = {name: feed_limits(markets[name], settings[name], held_series(session, name)) for name in fed}
        if not markets:
            say(f"There is no data yet in this home. {ELSEWHERE}")
        self.next_step = _next_step(self.home, list(markets.values()))
        for name, market in markets.items():
            self._show_market(market, quality[quality["market"] == name], bids.get(name))
            self._show_marks(market, marks[marks["market"] == name])
            for limit in limits.get(name, ()):
                say(limit, "yellow")
        if old:
            say(f"\nThis home keeps the bid policy that it was made with, hedged, for: {', '.join(old)}.", "yellow")
            say('It has no daily limit. To choose, set policy = "limited" or "hedged" under [bid] in tailwatt.toml.')
        for name in sorted(self.home.markets_in_settings - {market.name for market in self.home.listed_markets()}):
            say(f"\ntailwatt.toml has settings for a market '{name}', and there is none of that name.", "yellow")

    def _show_marks(self, market: Market, marks: pd.DataFrame) -> None:
        if len(marks):
            say(f"Screening has marked {counted(len(marks), 'hour')} of load, which the models do not use:", "yellow")
            for line in in_words(marks, market.timezone, 3):
                say(f"  {line}", "yellow")

    def _show_market(self, market: Market, quality: pd.DataFrame, newest_bid: date | None) -> None:
        book = market.follows and f"a book on {market.follows}"
        locations = ", ".join(filter(None, (book, market.price_location, market.load_location)))
        say(f"\nMarket {market.label}, {market.timezone}" + (f", {locations}" if locations else ""), "bold")
        show_table(
            ["series", "hours", "mean", "first day", "last day", "missing hours"],
            [
                (
                    series_words(row.series, with_unit=True),
                    f"{row.hours:,}",
                    f"{row.mean:,.3f}",
                    row.first_hour.tz_convert(market.timezone).date(),
                    row.last_hour.tz_convert(market.timezone).date(),
                    f"{row.missing_hours:,}",
                )
                for row in quality.itertuples()
            ],
        )
        feed = self.home.settings(market.name).feed
        late = late_series(dict(zip(map(series_words, quality["series"]), quality["last_hour"], strict=True)))
        if late and (feed.enabled or market.is_current()):
            self.warn(f"Stale: {'; '.join(late)}.")
        if feed.enabled:
            say(f"It fetches from {feed.service}.")
        if newest_bid:
            say(f"Newest issued bid: for {newest_bid}.")
        if market.window_start:
            end = market.window_end or "the newest data"
            say(f"Evaluation window: {market.window_start} to {end}.")
        elif market.has_load:
            say("Not run yet, so it has no backtest.")

    def show_service(self) -> None:
        home = self.home
        for market, words in missing_bids(home, datetime.now(UTC)):
            self.warn(f"\nMarket {market.label}: {words}", "red")
        for reason in sorted(home.inbox.glob("*/rejected/*.reason.txt")):
            self.warn(f"\nSet aside in {reason.parent}: {reason.read_text(encoding='utf-8').strip()}")
        inside_runs = [
            alert
            for alert in alerts.stored(home)
            if alert.topic.startswith(("load/", "file/")) or (alert.run_id and not alert.topic.startswith("run/"))
        ]
        failures = sorted([*history.failed_runs(home, days=14), *inside_runs], key=lambda alert: alert.time)[::-1]
        say("\nFailures, newest first:" if failures else "\nNo run has failed in the last two weeks.", "bold")
        for failure in failures[:10]:
            if failure.resolved:
                say(f"  {failure.text} (A later run succeeded.)", "dim")
            else:
                say(f"  {failure.text}", "red")
        self.troubles += [failure.text for failure in failures if failure.is_recent and not failure.resolved]


def _next_step(home: Home, markets: list[Market]) -> str:
    loads = [market for market in markets if market.has_load]
    if not markets:
        return "Next: tailwatt demo, or for your own data: tailwatt import --market pjm FILE..."
    if not loads:
        first = markets[0]
        own = f"--market {first.name}" if first.follows else f"--market mine --follows {first.name}"
        return f"Next, your load: tailwatt import {own} FILE"
    # The load of a market that books follow is the ISO's, which nobody here bids for.
    followed = {market.follows for market in loads}
    if unrun := [market for market in loads if not market.window_start and market.name not in followed]:
        return f"Next, for a backtest: tailwatt run --market {unrun[0].name}"
    if any(home.is_bid_for(each) and today(each.timezone) + DAY not in home.bid_days(each.name) for each in loads):
        return "Next, for tomorrow's bid: tailwatt update"
    return "Next, to read the results: tailwatt report"


def show_status(home: Home) -> list[str]:
    """Print it, and return the troubles."""
    status = _Status(home)
    say(f"Home: {home.path}")
    if trouble := settings_trouble(home):
        status.warn(trouble, "red")
    home.warehouse.lock_wait_seconds = min(home.warehouse.lock_wait_seconds, _LONGEST_WAIT_SECONDS)
    try:
        status.show_markets()
    except Temporary as error:
        status.warn(str(error), "red")
    status.show_service()
    if status.troubles:
        say(f"\nFound {counted(len(status.troubles), 'problem')}.", "red")
        say("Next: mend what is shown above, and check again: tailwatt status")
    else:
        say(f"\nFound no problem.\n{status.next_step}")
    return status.troubles
