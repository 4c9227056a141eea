"""The sensors that look after the service itself."""

from pathlib import Path

import dagster as dg

from assets.engine.builder import Builder
from assets.graph import GRAPH
from orchestration import history, pruning
from orchestration.staleness import tell_dagster
from orchestration.watch import watch
from tailwatt.errors import Temporary
from tailwatt.home import Home

_BRIEFLY = 5.0


def tell_dagster_unless_busy(folder: Path, instance: dg.DagsterInstance) -> bool:
    home = Home(folder, lenient=True)
    home.warehouse.lock_wait_seconds = min(_BRIEFLY, home.warehouse.lock_wait_seconds)
    # Under a bare `dagster dev`, the events are somewhere else.
    if not home.has_settings or Path(instance.root_directory).resolve() != home.path / "dagster":
        return False
    try:
        tell_dagster(Builder(home, GRAPH), instance)
    except Temporary:
        return False
    return True


def service_sensors(folder: Path) -> list[dg.SensorDefinition]:
    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def failures(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Posts failed runs, bad settings and missing bids to the webhook. Closes killed runs, and prunes old ones."""
        home = Home(folder, lenient=True)
        problem = watch(home)
        for run_id in history.killed_runs(home):
            if run := context.instance.get_run_by_id(run_id):
                context.instance.report_run_failed(run, history.KILLED)
        pruning.prune_daily(home)
        return dg.SkipReason(problem or "Nothing is waiting to be posted.")

    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def staleness(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Marks what a change of settings, or a run that was killed, has left stale."""
        files = (folder / name for name in ("tailwatt.toml", "warehouse.duckdb", "markets.json"))
        state = str([file.exists() and file.stat().st_mtime_ns for file in files])
        if state != context.cursor and tell_dagster_unless_busy(folder, context.instance):
            context.update_cursor(state)
        return dg.SkipReason("This sensor starts no runs.")

    return [failures, staleness]
