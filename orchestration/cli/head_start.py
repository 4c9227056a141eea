"""Building some groups in a second process, while this one builds the rest."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tailwatt.home import Home
from tailwatt.parallel import cores

# `-P` keeps the folder that the user is in from hiding our packages.
_TAILWATT = (sys.executable, "-P", "-c", "from orchestration.cli import main; main()")


@contextmanager
def head_start(home: Home, *options: str) -> Iterator[None]:
    """Start `tailwatt run` with these options, in silence. Leaving the block waits for it.

    Ask for the same assets afterwards: that builds whatever is left, and shows any error.
    Threads would not do, because compiling and cvxpy hold the interpreter's lock.
    """
    if cores() < 2:
        yield
        return
    command = [*_TAILWATT, "run", "--home", str(home.path), *options]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()
