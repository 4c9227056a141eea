"""Keeping Dagster's history of runs from growing for ever."""

import json
import sqlite3
import time
import zlib
from datetime import UTC, datetime

from orchestration.history import EVENTS, KEPT, RUNS, TICKS, database, has_database
from tailwatt.home import Home


def prune(home: Home, now: datetime | None = None) -> None:
    """Forget what is older than `KEPT`, but for each partition's newest materialization and each check's result."""
    before = [f"{(now or datetime.now(UTC)) - KEPT:%Y-%m-%d %H:%M:%S}"]
    with database(home, EVENTS) as events:
        events.execute(
            """DELETE FROM asset_check_executions WHERE create_timestamp < ?
            AND id NOT IN (SELECT max(id) FROM asset_check_executions GROUP BY asset_key, check_name)""",
            before,
        )
        events.execute(
            """DELETE FROM event_logs WHERE timestamp < ? AND id NOT IN (SELECT max(id) FROM event_logs
            WHERE dagster_event_type = 'ASSET_MATERIALIZATION' GROUP BY asset_key, partition)""",
            before,
        )
        events.execute("DELETE FROM asset_event_tags WHERE event_id NOT IN (SELECT id FROM event_logs)")
        query = "SELECT run_id FROM event_logs UNION SELECT run_id FROM asset_check_executions"
        needed = json.dumps([run_id for (run_id,) in events.execute(query) if run_id])
    with database(home, RUNS) as runs:
        runs.execute(
            "DELETE FROM runs WHERE update_timestamp < ? AND run_id NOT IN (SELECT value FROM json_each(?))",
            [*before, needed],
        )
        runs.execute("DELETE FROM run_tags WHERE run_id NOT IN (SELECT run_id FROM runs)")
        # Those newer than the newest run's may belong to one that is being made.
        runs.execute(
            """WITH used AS (SELECT snapshot_id FROM runs
                UNION SELECT json_extract(run_body, '$.execution_plan_snapshot_id') FROM runs)
            DELETE FROM snapshots WHERE snapshot_id NOT IN (SELECT snapshot_id FROM used WHERE snapshot_id NOT NULL)
            AND snapshot_id NOT IN (SELECT value FROM json_each(?))
            AND id < (SELECT max(id) FROM snapshots WHERE snapshot_id IN used)""",
            [json.dumps(_parent_snapshots(runs))],
        )
    if has_database(home, TICKS):
        with database(home, TICKS) as ticks:
            ticks.execute("DELETE FROM job_ticks WHERE timestamp < ?", before)


def _parent_snapshots(runs: sqlite3.Connection) -> list[str]:
    """The snapshot of a part of a job names that of the whole."""
    bodies = runs.execute("SELECT snapshot_body FROM snapshots WHERE snapshot_id IN (SELECT snapshot_id FROM runs)")
    lineages = (json.loads(zlib.decompress(body)).get("lineage_snapshot") for (body,) in bodies)
    return [lineage["parent_snapshot_id"] for lineage in lineages if lineage]


def prune_daily(home: Home) -> None:
    marker = home.locks / "pruned"
    if has_database(home, RUNS) and (not marker.exists() or time.time() - marker.stat().st_mtime > 23 * 3600):
        marker.touch()
        prune(home)
