"""The commands that compute. They do it by materializing assets, so every run shows in the UI."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from assets import graph
from assets.builder import Builder
from assets.dispatch import DISPATCH
from assets.feed import check_feed
from assets.raw import Delivery
from assets.step import WHOLE, Step
from orchestration.bid import Bid, issue_bid, next_delivery_day
from orchestration.daily import daily_update
from orchestration.failures import notify
from orchestration.importing import import_into
from orchestration.instance import open_instance
from orchestration.pipeline import Pipeline, usual_months
from orchestration.results import show_results, show_taken
from orchestration.terminal import progress_bar, say
from tailwatt.cluster import connect
from tailwatt.days import DAY, months_between, today
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import BUILT_IN, STUDIES, Market, declare
from tailwatt.warehouse.markets import find_market, read_markets
from tailwatt.warehouse.tables.dispatch import DISPATCH_STUDIES


@contextmanager
def pipeline_for(home: Home, task: str, horizon: date | None = None) -> Iterator[Pipeline]:
    with progress_bar() as progress, open_instance(home) as instance:
        try:
            yield Pipeline(Builder(home, progress, horizon), instance, task)
        except Exception:
            for warning in notify(home, instance):
                say(warning, "yellow", sys.stderr)
            raise


def stored_markets(home: Home) -> dict[str, Market]:
    with home.warehouse.reading() as session:
        return read_markets(session)


def import_files(home: Home, name: str, timezone: str | None, files: list[Path], **flags: Any) -> None:
    market = declare(name, timezone, stored_markets(home).get(name))
    with pipeline_for(home, "import") as pipeline:
        delivery = import_into(pipeline, market, files, **flags)
    show_taken(delivery)
    say(f"\nNext: tailwatt run --market {name}")


def _check_order(start: date, end: date) -> None:
    if end < start:
        raise TailwattError(f"--to ({end}) is before --from ({start}).")


def fetch(home: Home, name: str, start: date, end: date, force: bool) -> None:
    _check_order(start, end)
    market, delivery = _market(home, name), Delivery()
    if not market.simulated:
        check_feed(home, market)
    with pipeline_for(home, "fetch") as pipeline:
        pipeline.ingest(market, delivery, {"first_day": str(start), "last_day": str(end), "force": force})
    show_taken(delivery)


def _market(home: Home, name: str) -> Market:
    with home.warehouse.reading() as session:
        return find_market(session, name)


def backfill(
    home: Home, name: str, start: date, end: date, model: str | None, selection: list[str], force: bool
) -> None:
    _check_order(start, end)
    if DISPATCH in (steps := graph.select(selection, model)):
        raise TailwattError("Dispatch has no market and no months. Build it with: tailwatt run --select dispatch")
    with pipeline_for(home, "backfill") as pipeline:
        first, last = pipeline.builder.set_window(name, None, None, ()).history
        months = sorted(set(months_between(start, end)) & set(pipeline.builder.ledger(name).scope.months))
        if not months:
            raise TailwattError(f"There is nothing to build on those days: '{name}' has data from {first} to {last}.")
        wanted = {step: months if step.monthly else [WHOLE] for step in steps}
        pipeline.update(name, wanted, force)
    show_results(pipeline.builder, name, list(wanted.items()))
    say(f"\n{len(steps)} assets are up to date for {months[0]:%Y-%m} to {months[-1]:%Y-%m}.")


def update(home: Home, name: str) -> None:
    market = _market(home, name)
    day = today(market.timezone)
    with pipeline_for(home, "update", day + DAY) as pipeline:
        daily_update(pipeline, name, day)
    Bid.read(pipeline.builder, name, day + DAY, None, None).show()


def run(
    home: Home,
    name: str | None,
    start: date | None,
    end: date | None,
    model: str | None,
    selection: list[str],
) -> None:
    steps = graph.select(selection, model)
    if home.cluster:
        connect(home.cluster)
    if market_steps := [step for step in steps if step is not DISPATCH]:
        names = [name] if name else [market.name for market in stored_markets(home).values() if market.first_day]
        if not names:
            raise TailwattError("There is no data yet. Try `tailwatt demo`, or `tailwatt import --market M FILE...`.")
        for each in names:
            _run_market(home, _market(home, each), start, end, market_steps)
    if DISPATCH in steps:
        _run_dispatch(home)
    if "report" in (selection or graph.USUAL_GROUPS):
        report(home)
    say("\nNext: tailwatt bid --market M, tailwatt report, tailwatt ui, or tailwatt sql QUERY")


def report(home: Home) -> None:
    with pipeline_for(home, "report") as pipeline:
        pipeline.report()
    say(f"\nThe report is at {home.report}")


def _run_market(home: Home, market: Market, start: date | None, end: date | None, steps: list[Step]) -> None:
    with pipeline_for(home, "run") as pipeline:
        if market.simulated and not market.last_day:
            pipeline.ingest(market, Delivery())
        market = pipeline.builder.set_window(market.name, start, end, graph.MARKET_STEPS)
        wanted = usual_months(steps, pipeline.builder.ledger(market.name))
        pipeline.update(market.name, wanted)
    say(f"\nMarket {market.label}, {market.window[0]} to {market.window[1]}", "bold")
    show_results(pipeline.builder, market.name, list(wanted.items()))


def _run_dispatch(home: Home) -> None:
    with pipeline_for(home, "run") as pipeline:
        pipeline.update(STUDIES.name, {DISPATCH: [WHOLE]})
    show_results(pipeline.builder, STUDIES.name, [(DISPATCH, [WHOLE])])
    with home.warehouse.reading() as session:
        failed = session.read(DISPATCH_STUDIES, {}).dropna()
    if len(failed):
        raise TailwattError("\n".join(f"Study {row.study}: {row.problem}" for row in failed.itertuples()))


def bid(home: Home, name: str, day: date | None, out: Path | None, settlement: str | None, policy: str | None) -> None:
    market = _market(home, name)
    day = day or next_delivery_day(market)
    with pipeline_for(home, "bid", day) as pipeline:
        issue_bid(pipeline, market, day)
    issued = Bid.read(pipeline.builder, name, day, settlement, policy)
    issued.show()
    if out:
        issued.write(out)


def demo(home: Home) -> None:
    market = BUILT_IN["demo"]
    with pipeline_for(home, "demo") as pipeline:
        pipeline.ingest(market, Delivery())
    _run_market(
        home, _market(home, market.name), None, None, [s for s in graph.select(graph.GROUPS, None) if s is not DISPATCH]
    )
    _run_dispatch(home)
    bid(home, market.name, None, None, None, None)
    report(home)
    say("Open it in a browser. Then try tailwatt ui, or your own data: tailwatt import --help")
