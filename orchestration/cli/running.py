"""What the commands that compute have in common. Each of them is a Dagster run, and shows in the UI."""

import sys
from collections.abc import Callable

from assets.engine.builder import Builder
from assets.engine.pipeline import Pipeline
from assets.graph import GRAPH
from orchestration.cli.terminal import progress_bar, say
from orchestration.tasks import Result, run_task
from orchestration.watch import post_failures
from tailwatt.home import Home


def builder_for(home: Home) -> Builder:
    return Builder(home, GRAPH)


def perform(home: Home, task: str, market: str, work: Callable[[Pipeline], Result]) -> Result:
    try:
        with progress_bar() as progress:
            return run_task(Builder(home, GRAPH, progress), task, market, work)
    except Exception:
        if problem := post_failures(home):
            say(problem, "yellow", sys.stderr)
        raise
