"""A step: the tables it writes, what it reads, and the function between them.

A step's function is handed only the partitions that it declares, and those are the ones hashed to decide when it
is rebuilt. So it can neither read the future by accident nor go stale unnoticed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from tailwatt.days import add_months, month_end, months_between, on_days
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.settings.model import Settings
from tailwatt.warehouse.partitions import Partition
from tailwatt.warehouse.schema import Table


@dataclass(frozen=True)
class Scope:
    """One market as a build sees it."""

    market: Market
    settings: Settings
    horizon: date
    """The last day to forecast."""
    months: list[date]
    """Every month from the first reading to the horizon."""
    outside: str = ""
    """A hash of inputs that no step writes."""


Months = Callable[[Scope, date], list[date]]
"""The upstream months that one month of a step reads."""

WHOLE = date.min
"""Stands in for the month of an unpartitioned step."""


def same_month(scope: Scope, month: date) -> list[date]:
    return [month]


def trailing(count: int) -> Months:
    """The month itself and the `count` before it."""
    return lambda scope, month: months_between(add_months(month, -count), month)


def window_months(scope: Scope, month: date) -> list[date]:
    return scope.market.window_months


def all_months(scope: Scope, month: date) -> list[date]:
    return scope.months


@dataclass(frozen=True)
class Need:
    step: "Step"
    months: Months = same_month
    optional: bool = False
    """Read and kept up to date only once it has been built for its own sake."""
    read: bool = True
    """False for rows too many to hand over, which the step reads from the warehouse itself."""


@dataclass(frozen=True)
class Check:
    """A test of a step's first table. A failure is a warning."""

    name: str
    description: str
    judge: Callable[[pd.DataFrame, Scope], tuple[bool, str]]


@dataclass(frozen=True, eq=False)
class Step:
    tables: tuple[Table, ...]
    group: str
    compute: Callable[["Inputs"], pd.DataFrame | tuple[pd.DataFrame, ...]] | None
    """Returns a frame for each table. None for raw readings, which come from outside."""
    needs: tuple[Need, ...] = ()
    model: str | None = None
    """Tells apart steps that write the same table."""
    rows: Mapping[str, Any] = field(default_factory=dict)
    """The rows that it owns, where the `model` column does not say."""
    monthly: bool = False
    settings: tuple[str, ...] = ()
    """The sections that its result depends on."""
    windowed: bool = False
    """Whether its result depends on the evaluation window."""
    to_horizon: bool = False
    """Whether it writes a row for each hour up to the horizon, known or not."""
    on_request: bool = False
    headline: Callable[[pd.DataFrame], dict[str, float]] | None = None
    checks: tuple[Check, ...] = ()
    revision: int = 1
    """Raise this when a change to the code changes the result, so that stored partitions are rebuilt."""

    @property
    def name(self) -> str:
        return self.tables[0].name

    def path(self, market: str, table: Table | None = None) -> list[str]:
        return [market, *([self.model] if self.model else []), (table or self.tables[0]).name]

    def key(self, market: str) -> str:
        return "/".join(self.path(market))

    def owned(self, table: Table, market: str) -> dict[str, Any]:
        """The filter that picks this step's rows out of one of its tables."""
        where = {"market": market, "model": self.model, **self.rows}
        return {column: value for column, value in where.items() if value and column in table.names}

    def window_key(self, market: Market, month: date) -> str:
        if not self.windowed:
            return ""
        end = min(market.window_end or date.max, month_end(month) if self.monthly else date.max)
        return f"{market.window[0]} to {end}"


def partition_key(month: date) -> str:
    return "" if month == WHOLE else month.isoformat()


@dataclass
class Inputs:
    """What one month of a step is computed from."""

    scope: Scope
    month: date
    frames: dict[tuple[str, str], pd.DataFrame]
    upstream: dict[str, list[Partition]]
    home: Home
    notes: list[str] = field(default_factory=list)
    """Add to this whatever the user should know was left out."""

    @property
    def settings(self) -> Settings:
        return self.scope.settings

    @property
    def timezone(self) -> str:
        return self.scope.market.timezone

    def read(self, step: Step, table: Table | None = None) -> pd.DataFrame:
        """An upstream step's rows, of which there may be none."""
        return self.frames[step.key(self.scope.market.name), (table or step.tables[0]).name]

    def require(self, step: Step, table: Table | None = None) -> pd.DataFrame:
        """An upstream step's rows. With none, this step is left empty for the same reason."""
        frame = self.read(step, table)
        if frame.empty:
            reasons = [built.note for built in self.upstream[step.key(self.scope.market.name)] if built.note]
            raise Unavailable(reasons[-1] if reasons else f"There are no {step.name} to build on.")
        return frame

    def in_window(self, frame: pd.DataFrame) -> pd.DataFrame:
        market = self.scope.market
        rows = on_days(frame, market.window[0], market.window_end or self.scope.horizon, self.timezone)
        if rows.empty:
            raise Unavailable("")
        return rows
