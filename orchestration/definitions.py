"""What `dagster dev` and `tailwatt ui` load. Loading reads no warehouse, so it never waits for the lock."""

import dagster as dg

from assets.dispatch import dispatch
from assets.engine.builder import Builder
from assets.engine.factory import monthly_partitions, step_asset
from assets.graph import GRAPH
from assets.ingest.raw import Delivery, raw_assets
from assets.procurement.issued import issued_bids_asset
from assets.report import report_asset
from orchestration.daily import daily_schedule
from orchestration.failures import PROCESS, failure_sensor, process_token
from orchestration.inbox import inbox_sensor
from tailwatt.days import month_of
from tailwatt.home import Home
from tailwatt.market import STUDIES


def build_definitions(home: Home) -> dg.Definitions:
    def builder(context: dg.InitResourceContext) -> Builder:
        if context.instance and context.run:
            context.instance.add_run_tags(context.run.run_id, {PROCESS: process_token(home.path)})
        return Builder(Home(home.path), GRAPH)

    assets: list[dg.AssetsDefinition | dg.AssetSpec] = [
        step_asset(GRAPH, dispatch, STUDIES, monthly_partitions(STUDIES, []))
    ]
    for market in home.listed_markets():
        days = [day for day in (market.first_day, market.last_day) if day]
        partitions = monthly_partitions(market, list(map(month_of, days)))
        assets += [
            *raw_assets(market),
            *(step_asset(GRAPH, step, market, partitions) for step in GRAPH.steps_of(market.name) if step.compute),
        ]
        assets.append(issued_bids_asset(market, days))
    return dg.Definitions(
        assets=[*assets, report_asset(home.listed_markets())],
        schedules=[daily_schedule(home, market) for market in home.listed_markets()],
        sensors=[inbox_sensor(home.path), failure_sensor(home.path)],
        resources={
            "builder": dg.ResourceDefinition(builder),
            "delivery": dg.ResourceDefinition(lambda: Delivery()),
        },
        loggers={"console": dg.colored_console_logger.configured({"log_level": "WARNING"})},
        # Steps use every core themselves, and a process for each would only add start-up time.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Home())
