"""The `tailwatt` command."""

import os
import sys

from orchestration.cli.app import app
from tailwatt.errors import TailwattError


def main() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    try:
        app()
    except Exception as error:
        from orchestration.cli.terminal import say
        from tailwatt.warehouse.store import DISK_FULL, is_disk_full

        if not isinstance(error, TailwattError) and not is_disk_full(error):
            raise
        say(f"Error: {error if isinstance(error, TailwattError) else DISK_FULL}", "red", sys.stderr)
        sys.exit(1)
