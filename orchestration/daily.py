"""Each market's morning update, and the schedule that starts it."""

from datetime import date, datetime, timedelta

import dagster as dg

from assets import graph
from assets.engine.builder import Builder
from assets.engine.months import WHOLE
from assets.graph import GRAPH
from assets.ingest.hours import data_quality
from assets.ingest.raw import Delivery
from orchestration.bid import issue_bid
from orchestration.failures import TASK
from orchestration.pipeline import Pipeline, usual_months
from tailwatt.days import DAY, today
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import Market


def refresh(pipeline: Pipeline, name: str) -> None:
    """Rebuild whatever new or revised data has made stale."""
    pipeline.builder.set_window(name)
    pipeline.update(name, usual_months(graph.select(graph.DAILY_GROUPS), pipeline.builder.ledger(name)))


def daily_update(pipeline: Pipeline, name: str, day: date) -> None:
    """Fetch, bid for the day after `day`, then score and report. The pipeline's horizon must reach that day.

    A part that fails does not stop the next, so a feed that is down still leaves a bid on older data.
    """
    scope, problems = pipeline.builder.ledger(name).scope, []
    try:
        if scope.market.simulated or scope.settings.feed.enabled:
            pipeline.ingest(scope.market, Delivery(), {"last_day": str(day)})
    except TailwattError as error:
        if not pipeline.builder.ledger(name).scope.months:
            raise
        problems.append(str(error))
    try:
        issue_bid(pipeline, pipeline.builder.ledger(name).scope.market, day + DAY)
    except TailwattError as error:
        problems.append(str(error))
    refresh(pipeline, name)
    # Freshness changes with time alone, so it is judged even when no data came.
    pipeline.update(name, {data_quality: [WHOLE]}, force=True)
    pipeline.report()
    if problems:
        raise TailwattError("\n".join(problems))


def daily_schedule(home: Home, market: Market) -> dg.ScheduleDefinition:
    """After downtime Dagster runs only the latest missed tick, and that one fetches and scores every missed day."""
    name, settings = market.name, home.settings(market.name)
    start = datetime.combine(date.max, settings.markets.deadline) - timedelta(minutes=settings.schedule.lead_minutes)
    start = max(start, datetime.combine(date.max, datetime.min.time()))

    @dg.op(name=f"{name}__update", required_resource_keys={"builder"})
    def update(context: dg.OpExecutionContext) -> None:
        day = today(market.timezone)
        builder = Builder(context.resources.builder.home, GRAPH, horizon=day + DAY)
        daily_update(Pipeline(builder, context.instance, "update", context.run.run_id), name, day)

    @dg.job(name=f"{name}__daily_update", description=daily_update.__doc__, tags={"market": name, TASK: "update"})
    def job() -> None:
        update()

    @dg.schedule(
        name=f"{name}__daily",
        job=job,
        cron_schedule=f"{start.minute} {start.hour} * * *",
        execution_timezone=market.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def schedule() -> dg.RunRequest | dg.SkipReason:
        now = Home(home.path)
        [listed], rules = [each for each in now.listed_markets() if each.name == name], now.settings(name)
        if not rules.schedule.enabled:
            return dg.SkipReason("The setting schedule.enabled is false.")
        if rules.feed.enabled or listed.is_current() or (listed.simulated and listed.last_day):
            return dg.RunRequest()
        return dg.SkipReason("The market has no feed, and no data from the last two weeks.")

    return schedule
