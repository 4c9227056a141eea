"""Importing the files that are dropped in `inbox/<market>/`."""

import json
import shlex
import time
from pathlib import Path

import dagster as dg

from assets.engine.pipeline import Pipeline
from assets.graph import keep_current
from assets.ingest.changes import deliver
from assets.report import write_report
from orchestration.history import TASK
from orchestration.importing import market_flags, read_files
from tailwatt.errors import TailwattError, Temporary
from tailwatt.home import Home
from tailwatt.warehouse.markets import find_market
from tailwatt.warehouse.store import is_disk_full

# A file is taken once it has not changed for this long.
QUIET_SECONDS = 20
_RETRY_SECONDS = 600
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".tmp", ".filepart")


def _waiting(home: Home) -> dict[str, list[int]]:
    """Each file's size and time of change, oldest first so that a correction lands after what it corrects."""
    found = {}
    for path in home.inbox.glob("*/*"):
        if path.name.startswith((".", "~$")) or path.name.lower().endswith(_UNFINISHED):
            continue
        try:
            if path.is_file():
                found[path.relative_to(home.inbox).as_posix()] = [(stat := path.stat()).st_mtime_ns, stat.st_size]
        except FileNotFoundError:
            continue
    return dict(sorted(found.items(), key=lambda entry: (entry[1], entry[0])))


def _move(file: Path, folder: str) -> Path:
    """Never over a file that is already there."""
    target, copies = file.parent / folder / file.name, 1
    target.parent.mkdir(exist_ok=True)
    while target.exists():
        copies += 1
        target = target.with_name(f"{file.stem}-{copies}{file.suffix}")
    return file.rename(target)


def take_files(pipeline: Pipeline, files: dict[str, list[int]]) -> None:
    """Import those of `files` that are still as they were seen, each by itself."""
    home, reasons, markets = pipeline.builder.home, [], {}
    for name, seen in files.items():
        file = home.inbox / name
        if _waiting(home).get(name) != seen:
            continue
        try:
            with home.warehouse.reading() as session:
                market = find_market(session, file.parent.name)
            flags = market_flags(home, market)
            deliver(pipeline, market, read_files(market, [file], pipeline.builder.progress, **flags))
        except TailwattError as error:
            if isinstance(error, Temporary) or is_disk_full(error):
                raise
            if _waiting(home).get(name) == seen:
                aside = _move(file, "rejected")
                reasons.append(str(error).replace(shlex.quote(str(file)), shlex.quote(str(aside))))
                aside.with_name(f"{aside.name}.reason.txt").write_text(f"{reasons[-1]}\n", encoding="utf-8")
        else:
            markets[market.name] = market
            # One that grew meanwhile stays, and is read again.
            if _waiting(home).get(name) == seen:
                _move(file, "imported")
    if in_use := [member.name for name in markets for member in home.family(name) if member.window_start]:
        for name in in_use:
            keep_current(pipeline, name)
        write_report(pipeline)
    if reasons:
        raise TailwattError("\n".join(reasons))


class Arrived(dg.Config):
    files: str
    """JSON: each file's path in the inbox, with its time of change and its size."""


@dg.op(required_resource_keys={"builder"})
def import_arrived(context: dg.OpExecutionContext, config: Arrived) -> None:
    builder = context.resources.builder
    with builder.home.lock("inbox"):
        take_files(Pipeline(builder, context.log_event), json.loads(config.files))


@dg.job(tags={TASK: "inbox"})
def import_inbox() -> None:
    import_arrived()


def inbox_sensor(folder: Path) -> dg.SensorDefinition:
    @dg.sensor(job=import_inbox, minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
    def inbox(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Imports files dropped in inbox/<market>/, once they have stopped changing."""
        # A copy may keep its source's time of change, so quiet is measured from when this sensor saw the change.
        before, now, due, ready = json.loads(context.cursor or "{}"), time.time(), {}, {}
        for name, state in _waiting(Home(folder, lenient=True)).items():
            seen, when = before.get(name, (None, None))
            when = when if seen == state else now + QUIET_SECONDS
            if when <= now:
                ready[name], when = state, now + _RETRY_SECONDS
            due[name] = (state, when)
        context.update_cursor(json.dumps(due))
        if not ready:
            return dg.SkipReason("No file is ready.")
        return dg.RunRequest(run_config={"ops": {"import_arrived": {"config": {"files": json.dumps(ready)}}}})

    return inbox
