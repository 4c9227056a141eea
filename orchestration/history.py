"""Dagster's history of runs, read and pruned as the SQLite files that it is. Importing Dagster takes a second."""

import functools
import json
import re
import sqlite3
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import filelock

from tailwatt.alerts import Alert, stamp
from tailwatt.home import Home

MARKET = "market"
TASK, PROCESS = "tailwatt/task", "tailwatt/process"
# Format 1 started runs inside runs, and marked those that it had posted.
_PARENT, _POSTED = "tailwatt/parent", "tailwatt/posted"
EVENTS, RUNS, TICKS = "event_log.db", "history/runs.db", "schedules/schedules.db"
KILLED = "Its process was stopped before it finished. Nothing is half-written: run it again."
KEPT = timedelta(days=30)
_OPEN = ("NOT_STARTED", "STARTING", "STARTED", "CANCELING")
_held: list[filelock.BaseFileLock] = []


@contextmanager
def database(home: Home, name: str) -> Iterator[sqlite3.Connection]:
    """One transaction."""
    with closing(sqlite3.connect(home.path / "dagster" / name, timeout=60)) as connection, connection:
        yield connection


def _has(home: Home, name: str) -> bool:
    return (home.path / "dagster" / name).exists()


@functools.cache
def process_token(folder: Path) -> str:
    """Names a lock that this process holds until it dies. Unlike a process id, it means the same after a reboot."""
    token = uuid.uuid4().hex
    _held.append(filelock.FileLock(folder / ".locks" / f"process-{token}", thread_local=False))
    _held[-1].acquire()
    return token


def _living_processes(home: Home) -> set[str]:
    living = set()
    with home.lock("processes"):
        for path in home.locks.glob("process-*"):
            try:
                with filelock.FileLock(path, blocking=False):
                    path.unlink(missing_ok=True)
            except (filelock.Timeout, PermissionError):
                living.add(path.name.removeprefix("process-"))
    return living


@dataclass(frozen=True)
class _Run:
    run_id: str
    status: str
    updated: datetime
    tags: dict[str, str]
    markets: frozenset[str]
    """Those whose assets it was asked for."""

    @property
    def market(self) -> str:
        return self.tags.get(MARKET) or (next(iter(self.markets)) if len(self.markets) == 1 else "")

    @property
    def task(self) -> str:
        return self.tags.get(TASK, "run")


def _runs(home: Home, days: int) -> list[_Run]:
    """Oldest first."""
    if not _has(home, RUNS):
        return []
    with database(home, RUNS) as runs:
        rows = runs.execute(
            """SELECT run_id, status, update_timestamp, json_extract(run_body, '$.tags'),
            json_extract(run_body, '$.asset_selection.__frozenset__') FROM runs
            WHERE update_timestamp >= datetime('now', ?) ORDER BY id""",
            [f"-{days} days"],
        ).fetchall()
    return [
        _Run(
            run_id,
            status,
            datetime.fromisoformat(updated),
            json.loads(tags or "{}"),
            frozenset(key["path"][0] for key in json.loads(keys or "[]") if len(key["path"]) > 1),
        )
        for run_id, status, updated, tags, keys in rows
    ]


def killed_runs(home: Home) -> set[str]:
    """Those that Dagster believes to be running, but whose process has gone."""

    def still_open() -> list[_Run]:
        return [run for run in _runs(home, KEPT.days) if run.status in _OPEN and PROCESS in run.tags]

    # A run takes its lock before it is recorded, and ends before it lets go. So it must be open before and after.
    before = {run.run_id for run in still_open()}
    living = _living_processes(home)
    return {run.run_id for run in still_open() if run.tags[PROCESS] not in living} & before


def _cause(events: sqlite3.Connection, run_id: str) -> str:
    query = """SELECT json_extract(event, '$.dagster_event') FROM event_logs
        WHERE run_id = ? AND dagster_event_type IN ('STEP_FAILURE', 'PIPELINE_FAILURE') ORDER BY id LIMIT 1"""
    if not (row := events.execute(query, [run_id]).fetchone()):
        return KILLED
    event = json.loads(row[0])
    error = (event["event_specific_data"] or {}).get("error")
    message = (error["cause"] or error)["message"] if error else event["message"] or ""
    return re.sub(r"^tailwatt\.errors\.\w+: ", "", message.strip())


def failed_runs(home: Home, days: int) -> list[Alert]:
    """Oldest first. One is resolved by a later run of the same task and market that succeeded."""
    killed, runs, found = killed_runs(home), [run for run in _runs(home, days) if _PARENT not in run.tags], []
    for index, run in enumerate(runs):
        if run.status == "FAILURE" or run.run_id in killed:
            with database(home, EVENTS) as events:
                cause = _cause(events, run.run_id)
            mended = any(
                later.status == "SUCCESS" and later.task == run.task and later.market in (run.market, "")
                for later in runs[index + 1 :]
            )
            when, posted = stamp(run.updated), _POSTED in run.tags
            found.append(Alert(f"run/{run.run_id}", run.market, run.task, when, cause, run.run_id, posted, mended))
    return found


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
    if _has(home, TICKS):
        with database(home, TICKS) as ticks:
            ticks.execute("DELETE FROM job_ticks WHERE timestamp < ?", before)


def _parent_snapshots(runs: sqlite3.Connection) -> list[str]:
    """The snapshot of a part of a job names that of the whole."""
    bodies = runs.execute("SELECT snapshot_body FROM snapshots WHERE snapshot_id IN (SELECT snapshot_id FROM runs)")
    lineages = (json.loads(zlib.decompress(body)).get("lineage_snapshot") for (body,) in bodies)
    return [lineage["parent_snapshot_id"] for lineage in lineages if lineage]


def prune_daily(home: Home) -> None:
    marker = home.locks / "pruned"
    if _has(home, RUNS) and (not marker.exists() or time.time() - marker.stat().st_mtime > 23 * 3600):
        marker.touch()
        prune(home)
