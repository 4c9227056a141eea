"""Dagster's web server and daemon, on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx

from orchestration.instance import instance_folder
from tailwatt.days import month_of
from tailwatt.errors import TailwattError
from tailwatt.home import Home

HOST = "127.0.0.1"


def _shape(home: Home) -> object:
    """Whatever the definitions are made from."""
    markets = [(market.name, market.first_day and month_of(market.first_day)) for market in home.listed_markets()]
    return markets, (home.path / "tailwatt.toml").stat().st_mtime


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
    """Run until interrupted, reloading the definitions when a market or a setting changes."""
    folder = instance_folder(home)
    # Dagster puts its working directory first on the import path, where a user's `assets` folder would hide ours.
    packages = Path(__file__).resolve().parents[1]
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "--host",
        HOST,
        "--port",
        str(port),
        "--log-level",
        "warning",
    ]
    command += ["--module-name", "orchestration.definitions", "--working-directory", str(packages)]
    environment = {"DAGSTER_HOME": str(folder), "TAILWATT_HOME": str(home.path), "PYTHONWARNINGS": "ignore"}
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, signal.default_int_handler)
    loaded = _shape(home)
    server = subprocess.Popen(command, cwd=folder, env=os.environ | environment, start_new_session=True)
    try:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return server.wait(2)
            with contextlib.suppress(FileNotFoundError):
                if (shape := _shape(home)) != loaded and _reload(port):
                    loaded = shape
    except KeyboardInterrupt:
        return 0
    finally:
        _stop(server)
