"""The commands that issue a bid: `bid` and `update`."""

from datetime import date
from pathlib import Path

from assets.procurement.issued import issue_bid
from orchestration import history
from orchestration.cli.bid_sheet import Bid
from orchestration.cli.running import builder_for, perform
from orchestration.cli.terminal import say
from orchestration.daily import UPDATE, daily_update
from orchestration.watch import watch
from tailwatt.days import DAY, today
from tailwatt.home import Home
from tailwatt.settings.markets import BookSettings


def bid(
    home: Home,
    name: str,
    day: date | None = None,
    out: Path | None = None,
    settlement: str | None = None,
    policy: str | None = None,
    force: bool = False,
) -> None:
    market = home.market(name)
    if home.settings_of(market).book == BookSettings():
        # Refused here, a slip is not recorded as a failed run.
        market.check_bid_day(day or market.next_bid_day)
    chosen = perform(home, "bid", name, lambda pipeline: issue_bid(pipeline, name, day, force))
    issued = Bid.read(builder_for(home), name, chosen, settlement, policy)
    issued.show()
    if out:
        issued.write(out)


def update(home: Home, name: str | None) -> None:
    asked = [home.market(name)] if name else []
    others = home.family(name)[1:] if name else home.listed_markets()
    markets = [*asked, *filter(home.is_kept_current, others)]
    days = {market.name: today(market.timezone) for market in markets}
    try:
        if days:
            perform(home, UPDATE, name or "", lambda pipeline: daily_update(pipeline, days))
        else:
            home.require_settings()
            say("There is nothing to update: no market has a feed, or data from the last two weeks.")
    finally:
        # Someone who runs this from cron has no service to do these.
        watch(home)
    history.prune_daily(home)
    for each, day in days.items():
        if day + DAY in home.bid_days(each):
            Bid.read(builder_for(home), each, day + DAY, None, None).show()
