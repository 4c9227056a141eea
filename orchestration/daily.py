"""Each market's morning update: as a job of its assets with a schedule, and as one piece of work for a command."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, timedelta

import dagster as dg

from assets import graph
from assets.engine.factory import URGENT
from assets.engine.months import WHOLE
from assets.engine.pipeline import Pipeline
from assets.ingest import raw
from assets.ingest.hours import data_quality
from assets.procurement.issued import issue_bid
from assets.report import REPORT, write_report
from orchestration.history import MARKET, TASK
from tailwatt.days import DAY, month_of, today
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

UPDATE = "update"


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

    for name, day in days.items():
        with going_on(name):
            scope = pipeline.builder.ledger(name).scope
            if scope.market.simulated or scope.settings.feed.enabled:
                raw.fetch(pipeline, scope.market, raw.Days(last_day=str(day))).raise_problems()
        with going_on(name):
            issue_bid(pipeline, name, day + DAY)
    for name in days:
        with going_on(name):
            if pipeline.builder.ledger(name).scope.market.first_day:
                graph.refresh(pipeline, name, graph.DAILY_GROUPS)
                # Freshness changes with time alone, so it is judged even when no data came.
                pipeline.announce(data_quality, name, [WHOLE])
    write_report(pipeline)
    if problems:
        raise TailwattError("\n".join(problems))


def daily_schedule(home: Home, market: Market) -> dg.ScheduleDefinition:
    """After downtime Dagster runs only the latest missed tick, and that one fetches and scores every missed day."""
    name, settings = market.name, home.settings(market.name)
    start = datetime.combine(date.max, settings.markets.deadline) - timedelta(minutes=settings.schedule.lead_minutes)
    start = max(start, datetime.combine(date.max, datetime.min.time()))
    steps = [*raw.SOURCES, *graph.select(graph.DAILY_GROUPS)]
    keys = [step.path(name, table) for step in steps for table in step.tables]
    job = dg.define_asset_job(
        f"{name}__daily_update",
        dg.AssetSelection.assets(*keys, [name, ISSUED_BIDS.name], REPORT),
        description="Fetch, bid for tomorrow, then score and report.",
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
        [listed] = [each for each in now.listed_markets() if each.name == name]
        if not now.settings(name).schedule.enabled:
            return dg.SkipReason("The setting schedule.enabled is false.")
        if not now.is_kept_current(listed):
            return dg.SkipReason("The market has no feed, and no data from the last two weeks.")
        return dg.RunRequest(partition_key=str(month_of(today(market.timezone) + DAY)))

    return schedule
