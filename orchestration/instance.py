"""Dagster's instance, kept inside the home."""

import shutil
from pathlib import Path

import dagster as dg

from tailwatt.home import Home

_CONFIG = """\
telemetry:
  enabled: false
nux:
  enabled: false
run_monitoring:
  enabled: true
# Steps print nothing, and capturing their output would start two processes for each.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def instance_folder(home: Home) -> Path:
    """Made under another name and then moved, so that a kill or a second process never meets half an instance."""
    folder, draft = home.path / "dagster", home.path / ".dagster-draft"
    if not (folder / "dagster.yaml").exists():
        with home.lock("dagster"):
            if not folder.exists():
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                (draft / "dagster.yaml").write_text(_CONFIG)
                with dg.DagsterInstance.from_config(str(draft)) as instance:
                    instance.get_asset_keys()
                draft.rename(folder)
            elif not (folder / "dagster.yaml").exists():
                (folder / "dagster.yaml").write_text(_CONFIG)
    return folder


def open_instance(home: Home) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(instance_folder(home)))
