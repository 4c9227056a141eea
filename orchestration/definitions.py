"""What `dagster dev` and `tailwatt ui` load.

A code location that fails to load runs no schedule and no sensor. So loading reads no warehouse, whose lock may be
held, and falls back on the last good settings.
"""

from collections.abc import Iterator

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.factory import step_asset
from assets.engine.partitions import Calendar, monthly_partitions
from assets.graph import GRAPH
from assets.ingest.raw import raw_assets
from assets.procurement import issued
from assets.report import report_asset
from orchestration.daily import UPDATE, daily_schedule
from orchestration.history import MARKET, PROCESS, TASK, process_token
from orchestration.inbox import inbox_sensor
from orchestration.sensors import service_sensors, tell_dagster_unless_busy
from tailwatt.days import DAY, today
from tailwatt.home import Home
from tailwatt.market import STUDIES, Market


def _step_assets(home: Home, market: Market) -> list[dg.AssetsDefinition]:
    family = home.family(market.follows or market.name) or [market]
    partitions = monthly_partitions(family, live=any(map(home.is_kept_current, family)))
    calendar, for_the_bid = Calendar.of(market, home.settings_of(market)), GRAPH.upstream_first(issued.NEEDS)
    steps = [step for step in GRAPH.steps_of(market.name) if step.compute]
    return [step_asset(GRAPH, step, calendar, partitions, urgent=step in for_the_bid) for step in steps]


def _builder_resource(loaded: Home) -> dg.ResourceDefinition:
    @dg.resource
    def builder(context: dg.InitResourceContext) -> Iterator[Builder]:
        assert context.instance and context.run
        home, tags = Home(loaded.path, lenient=True), context.run.tags
        home.require_settings()
        context.instance.add_run_tags(context.run.run_id, {PROCESS: process_token(home.path)})
        made = Builder(home, GRAPH)
        if tags.get(TASK) == UPDATE:
            made.morning = {}
            for market in filter(home.is_bid_for, home.family(tags[MARKET])):
                made.morning[market.name] = today(market.timezone) + DAY
                made.reach(market, made.morning[market.name])
        try:
            yield made
        finally:
            tell_dagster_unless_busy(home.path, context.instance)

    return builder


def build_definitions(home: Home) -> dg.Definitions:
    markets = home.listed_markets()
    assets: list[dg.AssetsDefinition | dg.AssetSpec] = [*_step_assets(home, STUDIES), report_asset(markets)]
    for market in markets:
        assets += [*raw_assets(market), *_step_assets(home, market), issued.issued_bids_asset(market)]
    return dg.Definitions(
        assets=assets,
        schedules=[daily_schedule(home, market) for market in markets if not market.follows],
        sensors=[inbox_sensor(home.path), *service_sensors(home.path)],
        resources={"builder": _builder_resource(home)},
        loggers={"console": dg.colored_console_logger.configured({"log_level": "WARNING"})},
        # Steps use every core themselves, and a process for each would only add start-up time.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Home(lenient=True))
