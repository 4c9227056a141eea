"""What `dagster dev` and `tailwatt ui` load. Loading reads no warehouse, so it never waits for the lock."""

import dagster as dg

from assets.builder import Builder
from assets.factory import monthly_partitions, step_asset
from assets.graph import STEPS
from assets.raw import Delivery, raw_assets
from tailwatt.days import month_of
from tailwatt.home import Home


def build_definitions(home: Home) -> dg.Definitions:
    assets = []
    for market in home.listed_markets():
        partitions = monthly_partitions(market, [month_of(day) for day in (market.first_day, market.last_day) if day])
        assets += [*raw_assets(market), *(step_asset(step, market, partitions) for step in STEPS)]
    return dg.Definitions(
        assets=assets,
        resources={
            "builder": dg.ResourceDefinition(lambda: Builder(Home(home.path))),
            "delivery": dg.ResourceDefinition(lambda: Delivery()),
        },
        # Steps use every core themselves, and a process for each would only add start-up time.
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Home())
