"""Finding the runs that failed or were killed, and posting them to the webhook."""

import functools
import os
import re
import uuid
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import filelock

from tailwatt.home import Home

TASK, PARENT, PROCESS, _POSTED = (f"tailwatt/{tag}" for tag in ("task", "parent", "process", "posted"))
_OPEN = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
_KILLED = "Its process was stopped before it finished. Nothing is half-written: run it again."
_held: list[filelock.BaseFileLock] = []


@functools.cache
def process_token(folder: Path) -> str:
    """Names a lock that this process holds until it dies. Unlike a process id, it means the same after a reboot."""
    token = uuid.uuid4().hex
    _held.append(filelock.FileLock(folder / ".locks" / f"process-{token}", thread_local=False))
    _held[-1].acquire()
    return token


def _close_killed_runs(home: Home, instance: dg.DagsterInstance) -> None:
    # Listed first: a run takes its lock before it is recorded, so one that starts now is not taken for dead.
    runs = instance.get_runs(dg.RunsFilter(statuses=[*_OPEN, dg.DagsterRunStatus.CANCELING]))
    with home.lock("processes"):
        for path in home.locks.glob("process-*"):
            try:
                with filelock.FileLock(path, blocking=False):
                    path.unlink(missing_ok=True)
            except (filelock.Timeout, PermissionError):
                continue
        for listed in runs:
            if PROCESS in listed.tags and not (home.locks / f"process-{listed.tags[PROCESS]}").exists():
                run = instance.get_run_by_id(listed.run_id)
                if run and not run.is_finished:
                    instance.report_run_failed(run, _KILLED)


@dataclass(frozen=True)
class Failure:
    run_id: str
    market: str
    task: str
    time: str
    cause: str

    @property
    def text(self) -> str:
        return f"{self.time}: Tailwatt's {self.task}{self.market and f' of {self.market}'} failed. {self.cause}"


def _failure(instance: dg.DagsterInstance, record: dg.RunRecord) -> Failure:
    run, cause = record.dagster_run, ""
    for entry in instance.all_logs(run.run_id, {dg.DagsterEventType.STEP_FAILURE, dg.DagsterEventType.RUN_FAILURE}):
        event = entry.get_dagster_event()
        error = getattr(event.event_specific_data, "error", None)
        cause = cause or ((error.cause or error).message if error else event.message or "")
    market = run.tags.get("market") or next((key.path[0] for key in run.asset_selection or ()), "")
    cause = re.sub(r"^tailwatt\.errors\.\w+: ", "", cause.strip())
    return Failure(
        run.run_id, market, run.tags.get(TASK, "run"), f"{record.update_timestamp:%Y-%m-%d %H:%M} UTC", cause
    )


def _failed(home: Home, instance: dg.DagsterInstance, days: int) -> list[dg.RunRecord]:
    _close_killed_runs(home, instance)
    recent = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE], created_after=datetime.now(UTC) - timedelta(days))
    return [record for record in instance.get_run_records(recent) if PARENT not in record.dagster_run.tags]


def recent_failures(home: Home, instance: dg.DagsterInstance) -> list[Failure]:
    return [_failure(instance, record) for record in _failed(home, instance, days=14)[:10]]


def notify(home: Home, instance: dg.DagsterInstance) -> list[str]:
    """Post each new failure once, and say which posts did not arrive. The address is a secret, and is never shown."""
    import httpx

    address = os.environ.get("TAILWATT_WEBHOOK_URL") or home.settings().operation.webhook_url
    with home.lock("webhook"):
        for record in reversed(_failed(home, instance, days=2)):
            if address and _POSTED not in record.dagster_run.tags:
                failure = _failure(instance, record)
                try:
                    # The transport, unlike a client, does not log the address.
                    with httpx.HTTPTransport() as transport:
                        body, timeout = asdict(failure) | {"text": failure.text}, httpx.Timeout(10).as_dict()
                        request = httpx.Request("POST", address, json=body, extensions={"timeout": timeout})
                        status = transport.handle_request(request).status_code
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    return [f"The webhook could not be reached ({type(error).__name__})."]
                if status >= 300:
                    return [f"The webhook answered with status {status}."]
                instance.add_run_tags(failure.run_id, {_POSTED: "true"})
    return []


def failure_sensor(folder: Path) -> dg.SensorDefinition:
    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def failures(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Marks killed runs as failed, and posts failed runs to the webhook."""
        return dg.SkipReason(" ".join(notify(Home(folder), context.instance)) or "Nothing is waiting to be posted.")

    return failures
