"""The commands that build: `run`, `backfill`, `report` and `demo`."""

from datetime import date

from assets import graph
from assets.dispatch import dispatch
from assets.engine.months import WHOLE
from assets.engine.steps import Step
from assets.ingest.raw import Delivery
from orchestration.cli.bidding import bid
from orchestration.cli.results import show_results
from orchestration.cli.running import check_order, market_named, pipeline_for, stored_markets
from orchestration.cli.terminal import say
from orchestration.pipeline import usual_months
from tailwatt.cluster import connect
from tailwatt.days import months_between
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import BUILT_IN, STUDIES, Market
from tailwatt.warehouse.tables.dispatch import DISPATCH_STUDIES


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
    if market_steps := [step for step in steps if step is not dispatch]:
        names = [name] if name else [market.name for market in stored_markets(home).values() if market.first_day]
        if not names:
            raise TailwattError("There is no data yet. Try `tailwatt demo`, or `tailwatt import --market M FILE...`.")
        for each in names:
            _run_market(home, market_named(home, each), start, end, market_steps)
    if dispatch in steps:
        _run_dispatch(home)
    if "report" in (selection or graph.USUAL_GROUPS):
        report(home)
    say("\nNext: tailwatt bid --market M, tailwatt report, tailwatt ui, or tailwatt sql QUERY")


def _run_market(home: Home, market: Market, start: date | None, end: date | None, steps: list[Step]) -> None:
    with pipeline_for(home, "run") as pipeline:
        if market.simulated and not market.last_day:
            pipeline.ingest(market, Delivery())
        market = pipeline.builder.set_window(market.name, start, end)
        wanted = usual_months(steps, pipeline.builder.ledger(market.name))
        pipeline.update(market.name, wanted)
    say(f"\nMarket {market.label}, {market.window[0]} to {market.window[1]}", "bold")
    show_results(pipeline.builder, market.name, wanted)


def _run_dispatch(home: Home) -> None:
    with pipeline_for(home, "run") as pipeline:
        pipeline.update(STUDIES.name, {dispatch: [WHOLE]})
    show_results(pipeline.builder, STUDIES.name, {dispatch: [WHOLE]})
    with home.warehouse.reading() as session:
        failed = session.read(DISPATCH_STUDIES, {}).dropna()
    if len(failed):
        raise TailwattError("\n".join(f"Study {row.study}: {row.problem}" for row in failed.itertuples()))


def backfill(
    home: Home, name: str, start: date, end: date, model: str | None, selection: list[str], force: bool
) -> None:
    check_order(start, end)
    if dispatch in (steps := graph.select(selection, model)):
        raise TailwattError("Dispatch has no market and no months. Build it with: tailwatt run --select dispatch")
    with pipeline_for(home, "backfill") as pipeline:
        first, last = pipeline.builder.set_window(name).history
        months = sorted(set(months_between(start, end)) & set(pipeline.builder.ledger(name).scope.months))
        if not months:
            raise TailwattError(f"There is nothing to build on those days: '{name}' has data from {first} to {last}.")
        wanted = {step: months if step.monthly else [WHOLE] for step in steps}
        pipeline.update(name, wanted, force)
    show_results(pipeline.builder, name, wanted)
    say(f"\n{len(steps)} assets are up to date for {months[0]:%Y-%m} to {months[-1]:%Y-%m}.")


def report(home: Home) -> None:
    with pipeline_for(home, "report") as pipeline:
        pipeline.report()
    say(f"\nThe report is at {home.report}")


def demo(home: Home) -> None:
    market = BUILT_IN["demo"]
    with pipeline_for(home, "demo") as pipeline:
        pipeline.ingest(market, Delivery())
    _run_market(
        home,
        market_named(home, market.name),
        None,
        None,
        [s for s in graph.select(graph.GROUPS, None) if s is not dispatch],
    )
    _run_dispatch(home)
    bid(home, market.name, None, None, None, None)
    report(home)
    say("Open it in a browser. Then try tailwatt ui, or your own data: tailwatt import --help")
