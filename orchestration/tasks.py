"""A command's work as one Dagster run, which shows in the UI with all that it built."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import dagster as dg

from assets.engine.builder import Builder
from assets.engine.pipeline import Pipeline
from orchestration.history import MARKET, PROCESS, TASK, process_token
from orchestration.instance import open_instance
from orchestration.staleness import tell_dagster
from tailwatt.errors import Temporary
from tailwatt.warehouse.store import is_disk_full

Result = TypeVar("Result")

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_task(builder: Builder, task: str, market: str, work: Callable[[Pipeline], Result]) -> Result:
    """One op does it all, since an op for each asset would cost more than most assets do."""
    builder.home.require_settings()
    results: list[Result] = []

    @dg.op(name=f"do_{task}")
    def op(context: dg.OpExecutionContext) -> None:
        results.append(work(Pipeline(builder, context.log_event)))

    @dg.job(name=f"tailwatt_{task}")
    def job() -> None:
        op()

    tags = {TASK: task, PROCESS: process_token(builder.home.path)} | ({MARKET: market} if market else {})
    with open_instance(builder.home) as instance:
        try:
            job.execute_in_process(_QUIET, instance=instance, tags=tags)
        except Exception as error:
            if not isinstance(error, Temporary) and not is_disk_full(error):
                tell_dagster(builder, instance)
            raise
        # The work is done and stored. If the warehouse is busy now, the `staleness` sensor or the next command tells.
        with suppress(Temporary):
            tell_dagster(builder, instance)
    return results[0]
