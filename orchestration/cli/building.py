"""The commands that build: `run`, `backfill`, `report` and `demo`."""

from datetime import date

from assets import graph
from assets.engine.ledger import Plan
from assets.engine.months import WHOLE
from assets.engine.steps import Step
from assets.ingest import raw
from assets.procurement.issued import Order
from assets.report import write_report
from orchestration.cli.bidding import bid
from orchestration.cli.options import check_order
from orchestration.cli.results import show_results
from orchestration.cli.running import builder_for, perform
from orchestration.cli.terminal import say
from tailwatt.cluster import connect
from tailwatt.days import months_between
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import DEMO_BOOK, STUDIES, Market
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.tables.dispatch import DISPATCH_STUDIES


def run(
    home: Home, name: str | None, start: date | None, end: date | None, model: str | None, selection: list[str]
) -> None:
    steps = graph.select(selection, model)
    if home.cluster:
        connect(home.cluster)
    if market_steps := [step for step in steps if step.per_market]:
        names = [name] if name else [market.name for market in home.stored_markets().values() if market.first_day]
        if not names:
            raise TailwattError("There is no data yet. Try `tailwatt demo`, or `tailwatt import --market M FILE...`.")
        for each in names:
            _run_market(home, home.market(each), start, end, market_steps)
    if studies := [step for step in steps if not step.per_market]:
        _run_studies(home, studies)
    if "report" in (selection or graph.USUAL_GROUPS):
        report(home)
    say("\nNext: tailwatt bid --market M, tailwatt report, tailwatt ui, or tailwatt sql QUERY")


def _simulate(home: Home, market: Market) -> None:
    perform(home, "fetch", market.name, lambda pipeline: raw.fetch(pipeline, market, raw.Days()))


def _build(home: Home, task: str, name: str, wanted: Plan, force: bool = False) -> None:
    perform(home, task, name, lambda pipeline: pipeline.update(name, wanted, force))


def _run_market(home: Home, market: Market, start: date | None, end: date | None, steps: list[Step]) -> None:
    if market.from_simulator and not market.last_day:
        _simulate(home, market)
    # A book that is one of its own segments needs them first.
    if market.follows and any(step.group not in ("ingest", "retail") for step in steps):
        perform(home, "run", market.name, lambda pipeline: raw.follow_meters(pipeline, market.name))
    builder = builder_for(home)
    market = builder.set_window(market.name, start, end)
    wanted = graph.usual_months(steps, builder.ledger(market.name))
    _build(home, "run", market.name, wanted)
    say(f"\nMarket {market.label}, {market.window[0]} to {market.window[1]}", "bold")
    show_results(builder, market.name, wanted)


def _run_studies(home: Home, steps: list[Step]) -> None:
    wanted = {step: [WHOLE] for step in steps}
    _build(home, "run", STUDIES.name, wanted)
    show_results(builder_for(home), STUDIES.name, wanted)
    with home.warehouse.reading() as session:
        failed = session.read(DISPATCH_STUDIES, {}).dropna(subset="problem")
    if len(failed):
        raise TailwattError("\n".join(f"Study {row.study}: {row.problem}" for row in failed.itertuples()))


def backfill(
    home: Home, name: str, start: date, end: date, model: str | None, selection: list[str], force: bool
) -> None:
    check_order(start, end)
    steps, builder = graph.select(selection, model), builder_for(home)
    if not all(step.per_market for step in steps):
        raise TailwattError("Dispatch has no market and no months. Build it with: tailwatt run --select dispatch")
    first, last = builder.set_window(name).history
    months = sorted(set(months_between(start, end)) & set(builder.ledger(name).scope.months))
    if not months:
        raise TailwattError(f"There is nothing to build on those days: '{name}' has data from {first} to {last}.")
    wanted = {step: months if step.monthly else [WHOLE] for step in steps}
    _build(home, "backfill", name, wanted, force)
    show_results(builder, name, wanted)
    say(f"\n{len(steps)} assets are up to date for {months[0]:%Y-%m} to {months[-1]:%Y-%m}.")


def report(home: Home) -> None:
    perform(home, "report", "", write_report)
    say(f"\nThe report is at {home.report}")


def demo(home: Home) -> None:
    steps = graph.select(graph.GROUPS)
    _simulate(home, home.market("demo"))
    _run_market(home, home.market("demo"), None, None, [step for step in steps if step.per_market])
    _run_studies(home, [step for step in steps if not step.per_market])
    bid(home, "demo", Order())
    with home.warehouse.writing() as session:
        if not (book := read_markets(session).get(DEMO_BOOK.name)):
            save_market(session, book := DEMO_BOOK)
    if book.from_simulator:
        _simulate(home, book)
        _run_market(home, home.market(book.name), None, None, graph.select(graph.DAILY_GROUPS, "operational"))
        bid(home, book.name, Order())
    report(home)
    say("Open it in a browser. Then try tailwatt ui, or your own data: tailwatt import --help")
