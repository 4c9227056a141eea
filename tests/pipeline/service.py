"""Driving the definitions as Dagster's daemon and web server do."""

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest

from orchestration.definitions import build_definitions
from orchestration.instance import open_instance
from tailwatt.home import Home


def feed_settings(market, server):
    return f"""[markets.{market}.feed]
enabled = true
base_url = "{server.url}"
request_spacing_seconds = 0
retry_wait_seconds = 0
"""


def load(user):
    home = Home(user.home, lenient=True)
    return build_definitions(home), open_instance(home)


def tick(user, market):
    """Evaluate the market's schedule, and run what it asks for."""
    definitions, instance = load(user)
    with instance:
        schedule = definitions.resolve_schedule_def(f"{market}__daily")
        context = dg.build_schedule_context(instance, repository_def=definitions.get_repository_def())
        for request in schedule.evaluate_tick(context).run_requests:
            job = definitions.resolve_job_def(schedule.job_name)
            return job.execute_in_process(instance=instance, raise_on_error=False, partition_key=request.partition_key)
    return None


def sense(user, name):
    definitions, instance = load(user)
    with instance:
        return definitions.resolve_sensor_def(name).evaluate_tick(dg.build_sensor_context(instance))


def called_stale(user):
    """The (asset, partition) pairs that the UI would mark."""
    definitions, instance = load(user)
    graph = definitions.resolve_asset_graph()
    with instance:
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        return {
            (key.to_user_string(), partition or "")
            for key in graph.materializable_asset_keys
            for partition in (instance.get_materialized_partitions(key) if graph.get(key).is_partitioned else [None])
            if resolver.get_status(key, partition) == StaleStatus.STALE
        }
