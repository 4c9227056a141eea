"""Work done ahead in a second process, while this one does the rest.

Threads would not do, because compiling and cvxpy hold the interpreter's lock. The second process is silent and may
fail: ask for the same work afterwards, which does whatever is left and shows any error.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from tailwatt.home import Home
from tailwatt.parallel import cores

_TAILWATT = "from orchestration.cli import main; main()"
_SMALL_FIT = """import numpy as np
from tailwatt.forecast.solver import fit_quantiles
rows = np.random.default_rng(0).normal(size=(200, 4))
fit = fit_quantiles(rows[:, 1:], rows[:, 0], np.linspace(0.1, 0.9, 9), slope_penalty=1, intercept_penalty=1)"""


@contextmanager
def _beside(program: str, *arguments: str) -> Iterator[None]:
    """Leaving the block waits for the program."""
    if cores() < 2:
        yield
        return
    # `-P` keeps the folder that the user is in from hiding our packages.
    command, quiet = [sys.executable, "-P", "-c", program, *arguments], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def head_start(home: Home, *options: str) -> AbstractContextManager[None]:
    """`tailwatt run`, with these options."""
    return _beside(_TAILWATT, "run", "--home", str(home.path), *options)


def compiling_the_solver() -> AbstractContextManager[None]:
    """The first fit after an install compiles it, into numba's cache."""
    return _beside(_SMALL_FIT)
