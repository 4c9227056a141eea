"""Each market's morning update: as a job of its assets with a schedule, and as one piece of work for a command."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date

import dagster as dg

from assets import graph
from assets.engine.factory import URGENT
from assets.engine.months import WHOLE
from assets.engine.pipeline import Pipeline
from assets.ingest import raw
from assets.ingest.announcing import SOURCES
from assets.ingest.hours import data_quality
from assets.ingest.source import Days
from assets.procurement.issued import Order, issue_bid
from assets.report import REPORT, write_report
from orchestration.history import MARKET, TASK
from tailwatt.days import DAY, month_of, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.sources.feed_limits import update_time
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

UPDATE = "update"
_TURN_SECONDS = 5


def _fetch(pipeline: Pipeline, market: Market, day: date) -> None:
    settings = pipeline.home.settings_of(market)
    if market.from_simulator or settings.feed.enabled or settings.weather.places:
        raw.fetch(pipeline, market, Days(last_day=str(day))).raise_problems()


def _in_turns(home: Home, names: list[str], work: Callable[[str], None]) -> None:
    """Hold the warehouse for many books, until another command wants it: writing it out takes as long as a book."""
    work(names[0])
    waiting = deque(names[1:])
    while waiting:
        with home.warehouse.holding():
            until = time.monotonic() + _TURN_SECONDS
            while waiting and (time.monotonic() < until or not home.warehouse.is_wanted):
                work(waiting.popleft())


def daily_update(pipeline: Pipeline, days: Mapping[str, date]) -> None:
    """Fetch each market and bid for the day after its day in `days`. When all bids are out, score and report.

    A part that fails does not stop the next, so a feed that is down still leaves a bid on older data.
    """
    problems: list[str] = []

    @contextmanager
    def going_on(name: str) -> Iterator[None]:
        try:
            yield
        except Temporary:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, TailwattError) else repr(error)
            problems.append(f"{name}: {cause}" if len(days) > 1 else cause)

    def bid(name: str) -> None:
        market = pipeline.home.market(name)
        if market.has_load or not market.last_day:
            with going_on(name):
                issue_bid(pipeline, name, Order(days[name] + DAY, unattended=True))

    def score(name: str) -> None:
        with going_on(name):
            graph.keep_current(pipeline, name)
            # Freshness changes with time alone, so it is judged even when no data came.
            pipeline.announce(data_quality, name, [WHOLE])

    families = defaultdict(list)
    for name in days:
        families[pipeline.home.market(name).follows or name].append(name)
    for leader, names in families.items():
        for name in dict.fromkeys([leader, *names]):
            with going_on(name):
                _fetch(pipeline, pipeline.home.market(name), days[names[0]])
        _in_turns(pipeline.home, names, bid)
    for names in families.values():
        _in_turns(pipeline.home, names, score)
    write_report(pipeline)
    if problems:
        raise TailwattError("\n".join(problems))


def daily_schedule(home: Home, market: Market) -> dg.ScheduleDefinition:
    """After downtime Dagster runs only the latest missed tick, and that one fetches and scores every missed day."""
    name, settings = market.name, home.settings(market.name)
    start = update_time(settings)
    keys = [REPORT]
    for member in home.family(name):
        steps = [*SOURCES, *graph.daily_steps(member)]
        keys += [step.path(member.name, table) for step in steps for table in step.tables]
        keys.append([member.name, ISSUED_BIDS.name])
    job = dg.define_asset_job(
        f"{name}__daily_update",
        dg.AssetSelection.assets(*keys),
        description="Fetch, bid for tomorrow for the market and each of its books, then score and report.",
        tags={MARKET: name, TASK: UPDATE} | URGENT,
    )

    @dg.schedule(
        name=f"{name}__daily",
        job=job,
        cron_schedule=f"{start.minute} {start.hour} * * *",
        execution_timezone=market.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def schedule() -> dg.RunRequest | dg.SkipReason:
        now = Home(home.path, lenient=True)
        if not now.settings(name).schedule.enabled:
            return dg.SkipReason("The setting schedule.enabled is false.")
        if not any(map(now.is_kept_current, now.family(name))):
            return dg.SkipReason("The market has no feed, and no data from the last two weeks.")
        return dg.RunRequest(partition_key=str(month_of(today(market.timezone) + DAY)))

    return schedule
