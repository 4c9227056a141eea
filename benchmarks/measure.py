"""Running the `tailwatt` command, with its time and peak memory."""

import os
import subprocess
import sys
import time


def tailwatt(home, *arguments):
    """Seconds, and gigabytes."""
    command = [sys.executable, "-c", "from orchestration.cli import main; main()", *map(str, arguments)]
    began = time.perf_counter()
    process = subprocess.Popen([*command, "--home", str(home)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    printed = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(printed)
    return time.perf_counter() - began, usage.ru_maxrss / 1e6
