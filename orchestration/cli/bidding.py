"""The commands that issue a bid: `bid` and `update`."""

from datetime import date
from pathlib import Path

from orchestration.bid import issue_bid, next_delivery_day
from orchestration.cli.bid_sheet import Bid
from orchestration.cli.running import market_named, pipeline_for
from orchestration.daily import daily_update
from tailwatt.days import DAY, today
from tailwatt.home import Home


def bid(home: Home, name: str, day: date | None, out: Path | None, settlement: str | None, policy: str | None) -> None:
    market = market_named(home, name)
    day = day or next_delivery_day(market)
    with pipeline_for(home, "bid", day) as pipeline:
        issue_bid(pipeline, market, day)
    issued = Bid.read(pipeline.builder, name, day, settlement, policy)
    issued.show()
    if out:
        issued.write(out)


def update(home: Home, name: str) -> None:
    market = market_named(home, name)
    day = today(market.timezone)
    with pipeline_for(home, "update", day + DAY) as pipeline:
        daily_update(pipeline, name, day)
    Bid.read(pipeline.builder, name, day + DAY, None, None).show()
