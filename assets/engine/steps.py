"""Declaring a step: a function from the tables that it reads to those that it writes.

The function is handed only the partitions that it declares, and those are the ones hashed to decide when it is
rebuilt. So it can neither read the future by accident nor go stale unnoticed.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd

from assets.engine.months import Months, Scope, same_month
from tailwatt.days import hours_between, month_end, on_days
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import Market
from tailwatt.settings.model import Settings
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session

Compute = Callable[..., pd.DataFrame | tuple[pd.DataFrame, ...]]
Verdict = tuple[bool, str]
"""Whether a check passed, and what it found."""


@dataclass(frozen=True)
class In:
    """How a step reads one of its parameters. By default: the same month, which must have rows."""

    months: Months = same_month
    may_be_empty: bool = False
    """Otherwise, with no rows here, the step is left empty for the same reason."""
    optional: bool = False
    """Read and kept up to date only once it has been built for its own sake. It may be empty."""
    read: bool = True
    """False for rows too many to hand over. The parameter is None, and the step reads the warehouse itself."""


@dataclass(frozen=True)
class Check:
    """A test of a step's first table. A failure is a warning."""

    name: str
    description: str
    judge: Callable[[pd.DataFrame, Scope], Verdict]


def check(name: str) -> Callable[[Callable[[pd.DataFrame, Scope], Verdict]], Check]:
    """Declare a check. The function's docstring describes it."""
    return lambda judge: Check(name, inspect.getdoc(judge) or "", judge)


@dataclass(frozen=True, eq=False)
class Step:
    tables: tuple[Table, ...]
    group: str
    compute: Compute | None = None
    """Returns a frame for each table. None for raw readings, which come from outside."""
    ins: Mapping[str, In] = field(default_factory=dict)
    model: str | None = None
    """Tells apart steps that write the same table."""
    rows: Mapping[str, Any] = field(default_factory=dict)
    """The rows that it owns, where the `model` column does not say."""
    monthly: bool = False
    by_day: bool = False
    """Whether a day's rows depend only on that day's hours, so that they can be kept. Its table needs `made_from`."""
    per_market: bool = True
    """False for a study that belongs to no market."""
    settings: tuple[str, ...] = ()
    """The sections that its result depends on."""
    outside: Callable[[Home, Session, Market], str] | None = None
    """Hashes whatever else it reads, such as files."""
    after: tuple[str, ...] = ()
    """Those of the market's assets that are not steps and that `outside` covers, for the lineage."""
    windowed: bool = False
    """Whether its result depends on the evaluation window."""
    to_horizon: bool = False
    """Whether it writes a row for each hour up to the horizon, known or not."""
    on_request: bool = False
    slow: bool = False
    """Whether it may take minutes, so that the warehouse must be free meanwhile."""
    headline: Callable[[pd.DataFrame], dict[str, float]] | None = None
    checks: tuple[Check, ...] = ()
    revision: int = 1
    """Raise this when a change to the code changes the result, so that stored partitions are rebuilt."""

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def description(self) -> str:
        return (self.compute and inspect.getdoc(self.compute)) or ""

    @property
    def parameters(self) -> list[str]:
        return list(inspect.signature(self.compute).parameters) if self.compute else []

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


def step(*tables: Table, group: str, **options: Any) -> Callable[[Compute], Step]:
    """Declare a step. `options` are the other fields of `Step`, and the function's docstring describes it.

    Each parameter names a table to read: that of the step's own model or of none, or, as in `paper_features`, of
    another. With `followed_` before it, the rows are those of the market that a book follows, and there are none for
    other markets. A parameter named `context` is given a `Context`.
    """
    return lambda compute: Step(tables, group, compute, **options)


def for_models(*models: str) -> Callable[[Step], tuple[Step, ...]]:
    """The same step once for each model."""
    return lambda declared: tuple(replace(declared, model=model) for model in models)


@dataclass
class Context:
    """What a step knows beside its tables."""

    scope: Scope
    month: date
    home: Home
    notes: list[str] = field(default_factory=list)
    """Add to this whatever the user should know was left out."""

    @property
    def market(self) -> Market:
        return self.scope.market

    @property
    def settings(self) -> Settings:
        return self.scope.settings

    @property
    def timezone(self) -> str:
        return self.market.timezone

    def delivery_hours(self) -> pd.DatetimeIndex:
        """The month's hours, up to the horizon."""
        hours = hours_between(self.month, min(month_end(self.month), self.scope.horizon), self.timezone)
        if hours.empty:
            raise Unavailable("")
        return hours

    def in_window(self, frame: pd.DataFrame) -> pd.DataFrame:
        rows = on_days(frame, self.market.window[0], self.market.window_end or self.scope.horizon, self.timezone)
        if rows.empty:
            raise Unavailable("")
        return rows
