"""The commands that issue a bid: `bid` and `update`."""

from datetime import UTC, date, datetime
from pathlib import Path

from assets.procurement.issued import Order, issue_bid
from orchestration import pruning
from orchestration.cli.bid_sheet import show_hours, show_summary
from orchestration.cli.running import perform
from orchestration.cli.terminal import say
from orchestration.daily import UPDATE, daily_update
from orchestration.watch import watch
from tailwatt import alerts
from tailwatt.bids.issued import IssuedBid
from tailwatt.bids.outbox import formats_in_outbox, outbox_file, to_outbox, write_bid
from tailwatt.days import DAY, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.settings.markets import BookSettings
from tailwatt.warehouse.markets import find_market
from tailwatt.words import counted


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
    else:
        say("Next: for a file to upload, add --out FILE, or --format with pjm, caiso or csv.")
        return
    if (form or settings.bid.format) != "csv":
        prices = home.market(market.follows or name).price_location
        say(f"It names the node {settings.bid.location}." + (f" The prices are those of {prices}." if prices else ""))
    _say_upload([issued])


def _say_upload(bids: list[IssuedBid]) -> None:
    if deadlines := [bid.deadline for bid in bids if bid.facts.issued_at <= bid.deadline]:
        files = "the file, and upload it" if len(bids) == 1 else "the files, and upload them"
        say(f"Next: check {files} yourself by {min(deadlines):%H:%M %Z on %Y-%m-%d}. Tailwatt submits nothing.")
    else:
        say("Bids for that day have closed, so it is too late to upload. Tailwatt submits nothing.", "yellow")
        say("Next: with data up to yesterday, run this again before a morning's deadline.")


def _say_written(path: Path, notes: list[str]) -> None:
    for note in notes:
        say(note, "yellow")
    say(f"Wrote {path}")


def update(home: Home, name: str | None) -> None:
    asked = [home.market(name)] if name else []
    others = home.family(name)[1:] if name else home.listed_markets()
    markets = [*asked, *filter(home.is_kept_current, others)]
    days = {market.name: today(market.timezone) for market in markets}
    started, problems = datetime.now(UTC), []
    try:
        if days:
            perform(home, UPDATE, name or "", lambda pipeline: daily_update(pipeline, days))
        else:
            home.require_settings()
    except Temporary:
        raise
    except TailwattError as error:
        if not home.has_settings:
            raise
        # The bids that did go out are still shown, since they must be uploaded.
        problems.append(str(error))
    finally:
        # Someone who runs this from cron has no service to do these.
        watch(home)
    pruning.prune_daily(home)
    held = [read_bid(home, each, day + DAY) for each, day in days.items() if day + DAY in home.bid_days(each)]
    if bids := [bid for bid in held if bid.facts.issued_at >= started]:
        _show_morning(home, bids)
    elif not days:
        say("There is nothing to update: no market has a feed, or data from the last two weeks.")
        say("Next: import newer data or turn on a feed. To see where each market ends: tailwatt status")
    elif not problems:
        say("Updated, with no bid: no market that was updated has a load.\nNext: tailwatt status")
    files = {f"file/{each}" for each in days}
    unwritten = [alert for alert in alerts.stored(home) if not alert.resolved and alert.topic in files]
    if problems := problems + [f"{alert.market}: {alert.cause}" for alert in unwritten]:
        raise TailwattError("\n".join(dict.fromkeys(problems)))


def _show_morning(home: Home, bids: list[IssuedBid]) -> None:
    files = 0
    for bid in bids:
        show_summary(bid)
        if len(bids) == 1:
            show_hours(bid)
        for form in formats_in_outbox(home, bid):
            _say_written(outbox_file(home, bid, form), [])
            files += 1
    say(f"\nIssued {counted(len(bids), 'bid')} and wrote {counted(files, 'file')}. The report is at {home.report}")
    if files:
        _say_upload(bids)
