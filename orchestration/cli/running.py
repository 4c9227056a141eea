"""What the commands that compute have in common. Each of them is a Dagster run, and shows in the UI."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from assets.engine.builder import Builder
from assets.graph import GRAPH
from orchestration.cli.terminal import progress_bar, say
from orchestration.failures import notify
from orchestration.instance import open_instance
from orchestration.pipeline import Pipeline
from tailwatt.errors import TailwattError
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.warehouse.markets import find_market, read_markets


@contextmanager
def pipeline_for(home: Home, task: str, horizon: date | None = None) -> Iterator[Pipeline]:
    with progress_bar() as progress, open_instance(home) as instance:
        try:
            yield Pipeline(Builder(home, GRAPH, progress, horizon), instance, task)
        except Exception:
            for warning in notify(home, instance):
                say(warning, "yellow", sys.stderr)
            raise


def stored_markets(home: Home) -> dict[str, Market]:
    with home.warehouse.reading() as session:
        return read_markets(session)


def market_named(home: Home, name: str) -> Market:
    with home.warehouse.reading() as session:
        return find_market(session, name)


def check_order(start: date, end: date) -> None:
    if end < start:
        raise TailwattError(f"--to ({end}) is before --from ({start}).")
