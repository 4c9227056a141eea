"""What `dagster dev` and `tailwatt ui` load. Loading reads no warehouse, so it never waits for the lock."""

import dagster as dg

from assets.builder import Builder
from assets.factory import monthly_partitions, step_asset
from assets.graph import STEPS
from assets.issued import issued_bids_asset
from assets.raw import Delivery, raw_assets
from tailwatt.days import month_of
from tailwatt.home import Home


def build_definitions(home: Home) -> dg.Definitions:
    assets = []
    for market in home.listed_markets():
        days = [day for day in (market.first_day, market.last_day) if day]
        partitions = monthly_partitions(market, list(map(month_of, days)))
        assets += [*raw_assets(market), *(step_asset(step, market, partitions) for step in STEPS)]
        assets.append(issued_bids_asset(market, days))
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
