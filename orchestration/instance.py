"""Dagster's instance, kept inside the home."""

import shutil
from pathlib import Path

import dagster as dg
from dagster._core.instance import InstanceRef

from tailwatt.home import Home, write_atomically

_FORMAT_1 = """\
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
event_log_storage:
  module: orchestration.event_log
  class: EventLog
  config:
    base_dir:
      env: DAGSTER_HOME
# Steps print nothing, and capturing their output would start two processes for each.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""
_CONFIG = f"""{_FORMAT_1}\
# The events are in the UI. They need not fill the service's log too.
python_logs:
  python_log_level: WARNING
# A backfill leaves room for the morning's bid.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 3
"""


def _load(folder: Path) -> dg.DagsterInstance:
    # The file names no path, so that the home can be moved.
    events = {"module": "orchestration.event_log", "class": "EventLog", "config": {"base_dir": str(folder)}}
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(folder), overrides={"event_log_storage": events}))


def instance_folder(home: Home) -> Path:
    """Made under another name and then moved, so that a kill or a second process never meets half an instance."""
    folder, draft = home.path / "dagster", home.path / ".dagster-draft"
    if not (folder / "dagster.yaml").exists():
        with home.lock("dagster"):
            if not folder.exists():
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                (draft / "dagster.yaml").write_text(_CONFIG)
                with _load(draft) as instance:
                    instance.get_asset_keys()
                draft.rename(folder)
            elif not (folder / "dagster.yaml").exists():
                (folder / "dagster.yaml").write_text(_CONFIG)
    # A file that its owner has changed is left as it is.
    if (folder / "dagster.yaml").read_text() == _FORMAT_1:
        write_atomically(folder / "dagster.yaml", _CONFIG)
    return folder


def open_instance(home: Home) -> dg.DagsterInstance:
    return _load(instance_folder(home))
