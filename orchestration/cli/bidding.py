"""The commands that issue a bid: `bid` and `update`."""

from datetime import date
from pathlib import Path

from assets.procurement.issued import Order, issue_bid
from orchestration import pruning
from orchestration.cli.bid_sheet import show_hours, show_summary
from orchestration.cli.running import perform
from orchestration.cli.terminal import say, say_wrapped
from orchestration.daily import UPDATE, daily_update
from orchestration.watch import watch
from tailwatt import alerts
from tailwatt.bids.issued import IssuedBid
from tailwatt.bids.outbox import formats_in_outbox, outbox_file, to_outbox, write_bid
from tailwatt.days import DAY, today
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.settings.markets import BookSettings
from tailwatt.warehouse.markets import find_market


def read_bid(home: Home, name: str, day: date) -> IssuedBid:
    with home.warehouse.reading() as session:
        market = find_market(session, name)
        return IssuedBid.read(session, market, home.settings_of(market), day)


def issue(home: Home, name: str, order: Order) -> IssuedBid:
    return read_bid(home, name, perform(home, "bid", name, lambda pipeline: issue_bid(pipeline, name, order)))


def bid(home: Home, name: str, order: Order, form: str | None = None, out: Path | None = None) -> None:
    market = home.market(name)
    settings = home.settings_of(market)
    # Refused here, a slip is not recorded as a failed run.
    if settings.book == BookSettings():
        market.check_bid_day(order.day or market.next_bid_day)
    if out and out.suffix.lower() == ".xml" and (form or settings.bid.format) != "pjm":
        raise TailwattError(f"{out.name} would hold CSV. For PJM's XML, add --format pjm.")
    issued = issue(home, name, order)
    show_summary(issued)
    show_hours(issued)
    if out:
        _say_written(out, write_bid(issued, form or settings.bid.format, out))
    elif form:
        _say_written(outbox_file(home, issued, form), to_outbox(home, issued, form))
    if out or form:
        say("Next: check the file, and upload it yourself. Tailwatt sends nothing to the market.")
    else:
        say("Next: for a file to upload, add --out FILE, or --format with pjm, caiso or csv.")


def _say_written(path: Path, notes: list[str]) -> None:
    for note in notes:
        say_wrapped(note, "yellow")
    say(f"Wrote {path}")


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
    pruning.prune_daily(home)
    files = {f"file/{each}" for each in days}
    for each, day in days.items():
        if day + DAY in home.bid_days(each):
            show_summary(issued := read_bid(home, each, day + DAY))
            if len(days) == 1:
                show_hours(issued)
            for form in formats_in_outbox(home, issued):
                _say_written(outbox_file(home, issued, form), [])
    if unwritten := [alert for alert in alerts.stored(home) if not alert.resolved and alert.topic in files]:
        raise TailwattError("\n".join(dict.fromkeys(f"{alert.market}: {alert.cause}" for alert in unwritten)))
