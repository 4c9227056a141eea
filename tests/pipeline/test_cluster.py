import os
import socket
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client

from tailwatt.cluster import connect
from tailwatt.parallel import computing, parallel_map


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes. The first worker is killed once it has work."""
    address, dask = free_address(), [sys.executable, "-m", "dask"]
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--host", address, *local]]
    commands += [
        [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--name", name, *local]
        for name in "ab"
    ]
    processes = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    stop, killed = threading.Event(), threading.Event()

    def kill_when_busy(client):
        [victim] = [place for place, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a"]
        while not stop.wait(0.05) and not killed.is_set():
            if client.processing()[victim]:
                processes[1].kill()
                killed.set()

    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            (watcher := threading.Thread(target=kill_when_busy, args=[client])).start()
            yield address, killed
            stop.set()
            watcher.join()
            connect(address).close()
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_work_runs_elsewhere_and_outlives_a_worker(cluster):
    address, killed = cluster
    with computing(address):
        results = list(parallel_map(lambda number: time.sleep(0.2) or (number, os.getpid()), range(8)))
    assert killed.is_set()
    assert [number for number, _ in results] == list(range(8))
    assert os.getpid() not in {process for _, process in results}


@pytest.mark.slow
def test_every_table_equals_a_local_runs(cluster, user, tmp_path):
    address, killed = cluster
    user.configure("[hedging]\npaths = 400\ntuning_paths = 0\nfresh_paths = 400\n[operational]\ntraining_days = 200")
    user("run", "--market", "demo", "--select", "ingest")
    start = user.value("SELECT (last_day - 20)::VARCHAR FROM markets")
    remote, command = (
        user.copy(tmp_path / "remote"),
        ("run", "--from", start, "--select", "validation,procurement,retail,hedging"),
    )
    remote(*command, "--cluster", address)
    user(*command)
    assert killed.is_set()
    assert remote.value("SELECT count(*) FROM hedge_results JOIN segments USING (market)") > 0
    assert remote.digests() == user.digests()


def test_unreachable_scheduler_is_named(user):
    address = free_address()
    assert f"No Dask scheduler answers at {address}" in user.refused("run", "--market", "demo", "--cluster", address)
