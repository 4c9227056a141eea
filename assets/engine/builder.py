"""Building a step's partitions: read, close, compute, then write in one transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from assets.engine.graph import Graph, Need
from assets.engine.ledger import Ledger
from assets.engine.months import WHOLE, Scope, partition_key
from assets.engine.reuse import Reuse
from assets.engine.steps import Context, Step
from tailwatt.days import DAY, month_of, months_between
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import FURTHEST_BID, STUDIES, Market
from tailwatt.parallel import computing, parallel_map
from tailwatt.warehouse.defaults import in_force
from tailwatt.warehouse.markets import find_market, newest_bid_day, read_markets, save_market
from tailwatt.warehouse.partitions import Partition, read_partitions, save_partitions
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import PARTITIONS

# Bounds the memory of a long backfill, and the work that a kill can lose.
_MONTHS_AT_ONCE = 18

Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is finished, and how much there is."""


@dataclass
class _Inputs:
    """What one month of a step is computed from."""

    context: Context
    frames: dict[str, pd.DataFrame | None] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    """Why each input that must have rows has none."""
    reuse: Reuse | None = None


@dataclass(frozen=True)
class _Result:
    frames: list[pd.DataFrame]
    note: str


def _compute(step: Step, inputs: _Inputs) -> _Result:
    if not (reuse := inputs.reuse):
        return _compute_all(step, inputs)
    if reuse.is_whole:
        return _Result([reuse.kept], "")
    result = _compute_all(step, replace(inputs, frames=reuse.changed(inputs.frames)))
    return _Result([reuse.with_new(result.frames[0])], result.note)


def _compute_all(step: Step, inputs: _Inputs) -> _Result:
    assert step.compute is not None
    arguments = inputs.frames | {"context": inputs.context}
    try:
        if inputs.lacking:
            raise Unavailable(inputs.lacking[0])
        result = step.compute(*(arguments[name] for name in step.parameters))
    except Unavailable as reason:
        return _Result([pd.DataFrame() for _ in step.tables], str(reason))
    frames = list(result) if isinstance(result, tuple) else [result]
    return _Result(frames, "\n".join(dict.fromkeys(inputs.context.notes)))


def _of_months(frame: pd.DataFrame, months: list[date]) -> pd.DataFrame:
    """A slice where it can be, since copying two years of features for each month costs more than reading them."""
    rows = np.flatnonzero(frame["month"].isin(pd.to_datetime(months)))
    unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return frame.iloc[rows[0] : rows[-1] + 1] if unbroken else frame.iloc[rows]


class Builder:
    def __init__(self, home: Home, graph: Graph, progress: Progress | None = None) -> None:
        self.home = home
        self.graph = graph
        self.progress = progress or (lambda what, done, total: None)
        self.bid_days: dict[str, date] = {}
        """By market, a day that is about to be bid for, so that the forecasts must reach it."""
        self.morning: dict[str, date] | None = None
        """In a scheduled update, the day that each market is due to bid for."""
        self._remembered: dict[str, Ledger] = {}
        self._read_before: dict[str, pd.DataFrame] = {}

    def reach(self, market: Market, day: date) -> None:
        self.bid_days |= dict.fromkeys(filter(None, (market.name, market.follows)), day)

    def ledger(self, market: str) -> Ledger:
        with self.home.warehouse.reading() as session:
            return self.ledger_in(session, market)

    @contextmanager
    def alone_with(self, market: str) -> Iterator[None]:
        """Hold the warehouse while steps are built. Nothing else can change it, so nothing is read twice."""
        with self.home.warehouse.holding() as session:
            self._remembered[market] = self.ledger_in(session, market)
            try:
                yield
            finally:
                self._remembered.clear()
                self._read_before.clear()

    def ledger_in(self, session: Session, name: str) -> Ledger:
        if name in self._remembered:
            return self._remembered[name]
        market = STUDIES if name == STUDIES.name else find_market(session, name)
        steps, partitions = self.graph.steps_of(name), read_partitions(session, name)
        sources = {step.key(name) for step in steps if step.monthly and not step.compute}
        raw = [date.fromisoformat(month) for asset, month in partitions if asset in sources]
        horizon = self._horizon(session, market)
        months = months_between(min(raw), max(*raw, month_of(horizon))) if raw else []
        outside = {step: step.outside(self.home, session, market) for step in steps if step.outside}
        scope = Scope(market, in_force(self.home.settings_of(market), session), horizon, months)
        followed = self.ledger_in(session, market.follows) if market.follows else None
        return Ledger(self.graph, scope, partitions, outside, followed)

    def _horizon(self, session: Session, market: Market) -> date:
        """The day after the newest data, or a later one that has a bid, so that the next run keeps its forecast."""
        if market.last_day is None:
            return WHOLE
        furthest = market.last_day + FURTHEST_BID
        days = (newest_bid_day(session, market.name, furthest), self.bid_days.get(market.name))
        return max([market.last_day + DAY, *(day for day in days if day and day <= furthest)])

    def set_window(self, name: str, start: date | None = None, end: date | None = None) -> Market:
        """Store the window, and drop what was built for another one, lest the two be read together."""
        with self.home.warehouse.reading() as session:
            stored = find_market(session, name)
        if stored.window_start and not start and not end:
            return stored
        with self.home.warehouse.writing() as session:
            ledger = self.ledger_in(session, name)
            market = ledger.scope.market
            market = market.with_window(start or market.window_start, end if start else end or market.window_end)
            save_market(session, market)
            for step in self.graph.steps_of(name):
                built = {month: ledger.built(step, month) for month in ledger.built_months(step)}
                other = [month for month, p in built.items() if p and p.window != step.window_key(market, month)]
                self._delete(session, step, name, other)
            self.home.list_markets(list(read_markets(session).values()))
        return market

    def drop_uncovered(self, session: Session, name: str) -> None:
        """After readings were taken away: drop what was built for months, or for a window, that no longer have data."""
        ledger = self.ledger_in(session, name)
        market = ledger.scope.market
        first, last, start = market.first_day, market.last_day, market.window_start
        lost_window = bool(start and not (first and last and first <= start <= last + DAY))
        if lost_window:
            save_market(session, replace(market, window_start=None, window_end=None))
        built = defaultdict(list)
        for asset, key in ledger.partitions:
            built[asset].append(date.fromisoformat(key) if key else WHOLE)
        for step in self.graph.steps_of(name):
            if step.compute:
                gone = [
                    m for m in built[step.key(name)] if not ledger.covers(step, m) or (lost_window and step.windowed)
                ]
                self._delete(session, step, name, gone)

    def _delete(self, session: Session, step: Step, market: str, months: list[date]) -> None:
        if months:
            self._delete_rows(session, step, market, months)
            session.delete(PARTITIONS, {"asset": step.key(market), "partition": list(map(partition_key, months))})

    def _delete_rows(self, session: Session, step: Step, market: str, months: list[date]) -> None:
        for table in step.tables:
            session.delete(table, step.owned(table, market) | ({"month": months} if step.monthly else {}))

    def build(self, step: Step, market: str, months: list[date], force: bool = False) -> list[date]:
        """Rebuild those of `months` that are out of date, and say which they were."""
        rebuilt: list[date] = []
        for offset in range(0, len(months), _MONTHS_AT_ONCE):
            self.progress(step.key(market), offset, len(months))
            # Runs launched together take turns at a step, and the later ones find its months already built.
            with nullcontext() if self.home.warehouse.is_held else self.home.lock(".".join(step.path(market))):
                with self.home.warehouse.reading() as session:
                    ledger, chunk = self.ledger_in(session, market), months[offset : offset + _MONTHS_AT_ONCE]
                    covered = [month for month in chunk if ledger.covers(step, month)]
                    stale = [month for month in covered if force or not ledger.is_current(step, month)]
                    if not stale:
                        continue
                    inputs = self._read(session, ledger, step, stale)
                    if step.by_day:
                        for one in inputs:
                            one.reuse = Reuse.find(session, ledger, step, one.context.month, force)
                results = []
                with computing(self.home.cluster):
                    # A step with no months stays here, where the warehouse is, and spreads its own work.
                    for result in (parallel_map if step.monthly else map)(partial(_compute, step), inputs):
                        results.append(result)
                        self.progress(step.key(market), offset + len(results), len(months))
                self._write(ledger, step, dict(zip(stale, results, strict=True)))
            rebuilt += stale
        return rebuilt

    def what_if(
        self, market: str, month: date, edited: Step, edit: Callable[[pd.DataFrame], pd.DataFrame], steps: list[Step]
    ) -> dict[Step, pd.DataFrame]:
        """One month of `steps`, in their order, had the rows of `edited` been different. Nothing is stored."""
        with self.home.warehouse.reading() as session:
            ledger = self.ledger_in(session, market)
            inputs = {step: self._read(session, ledger, step, [month])[0] for step in steps}
        made: dict[Step, pd.DataFrame] = {}
        for step, own in inputs.items():
            for need in self.graph.needs[step]:
                rows = own.frames[need.parameter]
                if rows is None or need.followed:
                    continue
                if need.step is edited:
                    own.frames[need.parameter] = edit(rows)
                elif need.step in made:
                    earlier = rows[rows["month"] != pd.Timestamp(month)]
                    own.frames[need.parameter] = pd.concat([earlier, made[need.step]], ignore_index=True)
            result = _compute(step, own)
            if result.frames[0].empty:
                raise Unavailable(result.note)
            made[step] = result.frames[0].assign(market=market, month=pd.Timestamp(month)).reset_index(drop=True)
        return made

    def _read(self, session: Session, ledger: Ledger, step: Step, months: list[date]) -> list[_Inputs]:
        inputs = {month: _Inputs(Context(ledger.scope, month, self.home)) for month in months}
        for need in self.graph.needs[step]:
            if not need.how.read:
                for one in inputs.values():
                    one.frames[need.parameter] = None
                continue
            wanted = {month: ledger.months_of(need, month) for month in months}
            span = {"month": sorted(set().union(*wanted.values()))} if need.step.monthly else {}
            frame = self._rows(session, need, need.owner(ledger.scope.market), span)
            for month, one in inputs.items():
                own = _of_months(frame, wanted[month]) if span else frame
                one.frames[need.parameter] = own.reset_index(drop=True)
                if own.empty and not (need.how.may_be_empty or need.how.optional or need.followed):
                    reasons = [built.note for built in ledger.upstream(need, month) if built.note]
                    one.lacking.append(reasons[-1] if reasons else f"There are no {need.step.name} to build on.")
        return list(inputs.values())

    def _rows(self, session: Session, need: Need, market: str, span: dict[str, list[date]]) -> pd.DataFrame:
        where = need.step.owned(need.table, market) | span
        if not self._remembered:
            return session.read(need.table, where)
        # Steps are built upstream first, so rows that have been read will not change.
        if (key := f"{need.table.name} {where}") not in self._read_before:
            self._read_before[key] = session.read(need.table, where)
        return self._read_before[key]

    def _write(self, ledger: Ledger, step: Step, results: dict[date, _Result]) -> None:
        market, months = ledger.scope.market, list(results)
        with self.home.warehouse.writing() as session:
            self._delete_rows(session, step, market.name, months)
            digests = []
            for index, table in enumerate(step.tables):
                owned = step.owned(table, market.name)
                constants = {column: value for column, value in owned.items() if isinstance(value, str)}
                frames = [
                    # A step that is fitted once files its rows under the month that the window starts in.
                    result.frames[index].assign(
                        **constants, month=month if step.monthly else month_of(market.window_start or WHOLE)
                    )
                    for month, result in results.items()
                    if len(result.frames[index])
                ]
                if frames:
                    session.append(table, pd.concat(frames)[table.names])
                digests.append(
                    session.digests(table, owned | ({"month": months} if step.monthly else {}), step.monthly)
                )
            built = []
            for month, result in results.items():
                key = partition_key(month)
                counts, hashes = zip(*(digest.get(key, (0, "")) for digest in digests), strict=True)
                built.append(
                    Partition(
                        asset=step.key(market.name),
                        partition=key,
                        market=market.name,
                        input_hash=ledger.input_hash(step, month),
                        output_hash=" ".join(hashes),
                        window=step.window_key(market, month),
                        rows=counts[0],
                        note=result.note,
                    )
                )
            save_partitions(session, step.key(market.name), built)
        ledger.partitions.update({(each.asset, each.partition): each for each in built})
