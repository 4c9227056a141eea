"""Dagster's web server and daemon, on loopback."""

import contextlib
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import httpx

from orchestration.instance import instance_folder
from orchestration.watch import watch
from tailwatt.days import DAY, month_of, today
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import Market

HOST = "127.0.0.1"
_WATCH_SECONDS = 30


def _shape(home: Home) -> object:
    """Whatever the definitions are made from."""

    def months(market: Market) -> object:
        span = (market.first_day, market.last_day and market.last_day + DAY, today(market.timezone))
        return [day and month_of(day) for day in span], market.first_day and market.window_months

    return [(market.name, months(market), home.settings(market.name)) for market in home.listed_markets()]


def _reload(port: int) -> bool:
    with contextlib.suppress(httpx.HTTPError):
        query = {"query": "mutation { reloadWorkspace { __typename } }"}
        return httpx.post(f"http://{HOST}:{port}/graphql", json=query, timeout=60, trust_env=False).is_success
    return False


def check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise TailwattError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another with --port."
        ) from None


def _stop(server: subprocess.Popen) -> None:
    """Dagster does not always stop its own processes, and a daemon left behind would go on running the schedules."""
    server.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        server.wait(20)
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
    server.wait()


def serve(home: Home, port: int) -> int:
    """Run until interrupted, watching for trouble and reloading the definitions when a market or a setting changes."""
    folder = instance_folder(home)
    # Dagster puts its working directory first on the import path, where a user's `assets` folder would hide ours.
    packages = Path(__file__).resolve().parents[1]
    command = [sys.executable, "-m", "dagster", "dev", "--host", HOST, "--port", str(port), "--log-level", "warning"]
    command += ["--module-name", "orchestration.definitions", "--working-directory", str(packages)]
    environment = {"DAGSTER_HOME": str(folder), "TAILWATT_HOME": str(home.path), "PYTHONWARNINGS": "ignore"}
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, signal.default_int_handler)
    loaded, problem, next_watch = _shape(home), "", 0.0
    server = subprocess.Popen(command, cwd=folder, env=os.environ | environment, start_new_session=True)
    try:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return server.wait(2)
            try:
                home = Home(home.path, lenient=True)
                # The `failures` sensor does this too, but not if Dagster itself is what has stopped.
                if time.monotonic() > next_watch or home.settings_problem != problem:
                    problem, next_watch = home.settings_problem, time.monotonic() + _WATCH_SECONDS
                    watch(home)
                if (shape := _shape(home)) != loaded and _reload(port):
                    loaded = shape
            except (TailwattError, OSError, sqlite3.Error) as error:
                print(f"Could not look after the home just now: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 0
    finally:
        _stop(server)
