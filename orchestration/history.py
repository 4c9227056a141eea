"""Dagster's history of runs, read as the SQLite files that it is. Importing Dagster takes a second."""

import functools
import json
import re
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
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


def has_database(home: Home, name: str) -> bool:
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
    if not has_database(home, RUNS):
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
