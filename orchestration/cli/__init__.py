"""The `tailwatt` command."""

import io
import os
import sys

import typer

from orchestration.cli.app import app
from tailwatt.errors import TailwattError


def main() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    try:
        sys.exit(app(standalone_mode=False) or 0)
    except typer.TyperException as error:
        from orchestration.cli.terminal import say

        # Typer would print a mistake in the flags on one line, however long.
        usage = io.StringIO()
        error.show(usage)  # type: ignore[attr-defined]
        say(usage.getvalue().rstrip().replace("Value error, ", ""), stream=sys.stderr)
        sys.exit(error.exit_code)
    except Exception as error:
        from orchestration.cli.terminal import say
        from tailwatt.warehouse.store import DISK_FULL, is_disk_full

        if not isinstance(error, TailwattError) and not is_disk_full(error):
            raise
        say(f"Error: {error if isinstance(error, TailwattError) else DISK_FULL}", "red", sys.stderr)
        sys.exit(1)
