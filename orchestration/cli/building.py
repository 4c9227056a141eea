"""The commands that build: `run`, `backfill`, `report` and `demo`."""

from contextlib import ExitStack
from datetime import date

from assets import graph
from assets.engine.ledger import Plan
from assets.engine.months import WHOLE
from assets.engine.steps import Step
from assets.ingest import raw
from assets.ingest.changes import follow_meters
from assets.ingest.source import Days
from assets.procurement.issued import Order
from assets.report import write_report
from orchestration.cli.bid_sheet import show_hours, show_summary
from orchestration.cli.bidding import issue
from orchestration.cli.head_start import compiling_the_solver, head_start
from orchestration.cli.next_step import say_next
from orchestration.cli.options import check_order
from orchestration.cli.results import Results, read_results, show_in_full
from orchestration.cli.running import builder_for, perform
from orchestration.cli.summary import Summary, show_remarks, show_summary_lines, summarize
from orchestration.cli.terminal import say
from tailwatt.cluster import connect
from tailwatt.days import DAY, add_months, months_between
from tailwatt.errors import TailwattError
from tailwatt.home import ELSEWHERE, Home
from tailwatt.market import DEMO_BOOK, STUDIES, Market
from tailwatt.warehouse.markets import read_markets, save_market
from tailwatt.warehouse.tables.dispatch import DISPATCH_STUDIES
from tailwatt.words import counted

# Each month of the window costs a fit.
_DEMO_EARLIER_MONTHS = 3


def run(
    home: Home,
    name: str | None,
    start: date | None,
    end: date | None,
    model: str | None,
    selection: list[str],
    verbose: bool,
) -> None:
    steps = graph.select(selection, model)
    names: list[str] = []
    if home.cluster:
        connect(home.cluster)
    if market_steps := [step for step in steps if step.per_market]:
        names = [name] if name else [market.name for market in home.stored_markets().values() if market.first_day]
        if not names:
            raise TailwattError(
                f"There is no data yet in the home {home.path}. {ELSEWHERE}\n"
                "To begin, try `tailwatt demo`, or `tailwatt import --market pjm FILE...`."
            )
        for each in names:
            results = _build_market(home, home.market(each), start, end, market_steps)
            _show_heading(results)
            _show_with_remarks(results, verbose)
    if studies := [step for step in steps if not step.per_market]:
        _show_with_remarks(_build_studies(home, studies), verbose)
        _raise_failed_studies(home)
    if with_report := "report" in (selection or graph.USUAL_GROUPS):
        report(home)
    if not verbose:
        say("For the full tables, checks and notes, add --verbose.")
    if names and any(step.group == "procurement" for step in steps):
        say_next(home, names, backtested=True)
    elif names and any(step.group == "hedging" for step in steps):
        say(f"\nNext: tailwatt hedge --market {names[0]}, or for the charts: tailwatt report")
    elif with_report:
        say("\nNext: open the report in a browser.")
    else:
        say("\nNext: tailwatt report")


def _show_heading(results: Results) -> None:
    market = results.scope.market
    say(f"\nMarket {market.label}, {market.window[0]} to {market.window[1]}", "bold")


def _show(results: Results, verbose: bool) -> Summary:
    summary = summarize(results)
    if verbose:
        show_in_full(results)
    else:
        show_summary_lines(summary)
    return summary


def _show_with_remarks(results: Results, verbose: bool) -> None:
    summary = _show(results, verbose)
    if not verbose:
        show_remarks([summary])


def _simulate(home: Home, market: Market) -> None:
    perform(home, "fetch", market.name, lambda pipeline: raw.fetch(pipeline, market, Days()))


def _build(home: Home, task: str, name: str, wanted: Plan, force: bool = False) -> None:
    perform(home, task, name, lambda pipeline: pipeline.update(name, wanted, force))


def _build_market(home: Home, market: Market, start: date | None, end: date | None, steps: list[Step]) -> Results:
    if market.from_simulator and not market.last_day:
        _simulate(home, market)
    # A book that is one of its own segments needs them first.
    if market.follows and any(step.group not in ("ingest", "retail") for step in steps):
        perform(home, "run", market.name, lambda pipeline: follow_meters(pipeline, market.name))
    builder = builder_for(home)
    market = builder.set_window(market.name, start, end)
    wanted = graph.usual_months(steps, builder.ledger(market.name))
    _build(home, "run", market.name, wanted)
    return read_results(builder, market.name, wanted)


def _build_studies(home: Home, steps: list[Step]) -> Results:
    wanted = {step: [WHOLE] for step in steps}
    _build(home, "run", STUDIES.name, wanted)
    return read_results(builder_for(home), STUDIES.name, wanted)


def _raise_failed_studies(home: Home) -> None:
    with home.warehouse.reading() as session:
        failed = session.read(DISPATCH_STUDIES, {}).dropna(subset="problem")
    if len(failed):
        raise TailwattError("\n".join(f"Study {row.study}: {row.problem}" for row in failed.itertuples()))


def backfill(
    home: Home, name: str, start: date, end: date, model: str | None, selection: list[str], force: bool, verbose: bool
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
    _show_with_remarks(read_results(builder, name, wanted), verbose)
    say(f"\nUp to date for {months[0]:%Y-%m} to {months[-1]:%Y-%m}: {counted(len(steps), 'asset')}.")
    say("Next: tailwatt report")


def report(home: Home) -> None:
    perform(home, "report", "", write_report)
    say(f"\nThe report is at {home.report}")


def demo(home: Home, verbose: bool) -> None:
    say("Simulating a market and building everything. This takes a minute or so.")
    with ExitStack() as studies:
        with compiling_the_solver():
            market = _simulate_demo(home)
            studies.enter_context(head_start(home, "--market", "demo", "--select", "retail,hedging,dispatch"))
            _build_market(home, market, None, None, graph.select(["features"]))
        _build_market(home, market, None, None, graph.select(graph.DAILY_GROUPS))
        book = _build_demo_book(home)
    # This builds whatever the second process left, and shows its errors.
    steps = graph.select(graph.GROUPS)
    results = _build_market(home, market, None, None, [step for step in steps if step.per_market])
    _show_heading(results)
    summaries = [_show(results, verbose)]
    summaries.append(_show(_build_studies(home, [step for step in steps if not step.per_market]), verbose))
    _raise_failed_studies(home)
    if not verbose:
        show_remarks(summaries, most=3)
    _demo_bid(home, "demo", verbose)
    if book:
        if verbose:
            _show_heading(book)
            show_in_full(book)
        _demo_bid(home, DEMO_BOOK.name, verbose)
    report(home)
    say("Next: open it in a browser. Then try tailwatt ui, or your own data: tailwatt import --help")


def _simulate_demo(home: Home) -> Market:
    _simulate(home, home.market("demo"))
    market = home.market("demo")
    start = max(market.window[0], add_months(market.history[1] + DAY, -_DEMO_EARLIER_MONTHS))
    return builder_for(home).set_window("demo", market.window_start or start, market.window_end)


def _build_demo_book(home: Home) -> Results | None:
    """None if the user has a market of that name."""
    with home.warehouse.writing() as session:
        if not (book := read_markets(session).get(DEMO_BOOK.name)):
            save_market(session, book := DEMO_BOOK)
    if not book.from_simulator:
        return None
    _simulate(home, book)
    return _build_market(home, home.market(book.name), None, None, graph.select(graph.DAILY_GROUPS, "operational"))


def _demo_bid(home: Home, name: str, verbose: bool) -> None:
    issued = issue(home, name, Order())
    show_summary(issued)
    if verbose:
        show_hours(issued)
