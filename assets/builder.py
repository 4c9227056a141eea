"""Building a step's partitions: read, close, compute, then write in one transaction."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from assets.dispatch import outside_inputs
from assets.plan import Ledger
from assets.step import WHOLE, Inputs, Scope, Step, partition_key
from tailwatt.days import DAY, month_of, months_between
from tailwatt.errors import Unavailable
from tailwatt.home import Home
from tailwatt.market import STUDIES, Market
from tailwatt.parallel import computing, parallel_map
from tailwatt.warehouse.markets import find_market, read_markets, save_market
from tailwatt.warehouse.partitions import Partition, read_partitions, save_partitions
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import PARTITIONS

# Bounds the memory of a long backfill, and the work that a kill can lose.
_MONTHS_AT_ONCE = 18

Progress = Callable[[str, int, int], None]
"""Told what is being done, how much of it is finished, and how much there is."""


def _compute(step: Step, inputs: Inputs) -> tuple[list[pd.DataFrame], str]:
    assert step.compute is not None
    try:
        result = step.compute(inputs)
    except Unavailable as reason:
        return [pd.DataFrame() for _ in step.tables], str(reason)
    return list(result) if isinstance(result, tuple) else [result], "\n".join(dict.fromkeys(inputs.notes))


def _of_months(frame: pd.DataFrame, months: list[date]) -> pd.DataFrame:
    """A slice where it can be, since copying two years of features for each month costs more than reading them."""
    rows = np.flatnonzero(frame["month"].isin(pd.to_datetime(months)))
    unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return frame.iloc[rows[0] : rows[-1] + 1] if unbroken else frame.iloc[rows]


class Builder:
    def __init__(self, home: Home, progress: Progress | None = None, horizon: date | None = None) -> None:
        """`horizon` extends the forecasts past the day after the newest data, for a bid."""
        self.home = home
        self.progress = progress or (lambda what, done, total: None)
        self.horizon = horizon

    def ledger(self, market: str) -> Ledger:
        with self.home.warehouse.reading() as session:
            return self.ledger_in(session, market)

    def ledger_in(self, session: Session, name: str) -> Ledger:
        if name == STUDIES.name:
            scope = Scope(STUDIES, self.home.settings(), WHOLE, [], outside_inputs(self.home, session))
            return Ledger(scope, read_partitions(session, name))
        market, partitions = find_market(session, name), read_partitions(session, name)
        raw = [date.fromisoformat(month) for asset, month in partitions if asset.startswith(f"{name}/raw_")]
        horizon = max(self.horizon or WHOLE, (market.last_day or WHOLE) + DAY)
        months = months_between(min(raw), max(*raw, month_of(horizon))) if raw else []
        return Ledger(Scope(market, self.home.settings(name), horizon, months), partitions)

    def set_window(self, name: str, start: date | None, end: date | None, steps: Iterable[Step]) -> Market:
        """Store the window, and drop what `steps` built for another one, lest the two be read together."""
        with self.home.warehouse.reading() as session:
            stored = find_market(session, name)
        if stored.window_start and not start and not end:
            return stored
        with self.home.warehouse.writing() as session:
            ledger = self.ledger_in(session, name)
            market = ledger.scope.market
            market = market.with_window(start or market.window_start, end if start else end or market.window_end)
            save_market(session, market)
            for step in steps:
                built = {month: ledger.built(step, month) for month in ledger.built_months(step)}
                other = [month for month, p in built.items() if p and p.window != step.window_key(market, month)]
                self._delete(session, step, name, other)
            self.home.list_markets(list(read_markets(session).values()))
        return market

    def _delete(self, session: Session, step: Step, market: str, months: list[date]) -> None:
        if months:
            for table in step.tables:
                session.delete(table, step.owned(table, market) | ({"month": months} if step.monthly else {}))
            session.delete(PARTITIONS, {"asset": step.key(market), "partition": list(map(partition_key, months))})

    def build(self, step: Step, market: str, months: list[date], force: bool = False) -> list[date]:
        """Rebuild those of `months` that are out of date, and say which they were."""
        # Runs launched together take turns at a step, and the later ones find its months already built.
        with self.home.lock(".".join(step.path(market))):
            return self._build(step, market, months, force)

    def _build(self, step: Step, market: str, months: list[date], force: bool) -> list[date]:
        rebuilt: list[date] = []
        for offset in range(0, len(months), _MONTHS_AT_ONCE):
            self.progress(step.key(market), offset, len(months))
            with self.home.warehouse.reading() as session:
                ledger = self.ledger_in(session, market)
                stale = [
                    m for m in months[offset : offset + _MONTHS_AT_ONCE] if force or not ledger.is_current(step, m)
                ]
                inputs = self._read(session, ledger, step, stale)
            results = []
            with computing(self.home.cluster):
                # A step with no months stays here, where the warehouse is, and spreads its own work.
                for result in (parallel_map if step.monthly else map)(partial(_compute, step), inputs):
                    results.append(result)
                    self.progress(step.key(market), offset + len(results), len(months))
            if stale:
                self._write(ledger, step, dict(zip(stale, results, strict=True)))
            rebuilt += stale
        return rebuilt

    def _read(self, session: Session, ledger: Ledger, step: Step, months: list[date]) -> list[Inputs]:
        market = ledger.scope.market.name
        inputs = [Inputs(ledger.scope, month, {}, {}, self.home) for month in months]
        for need in step.needs if months else ():
            key, wanted = need.step.key(market), {month: ledger.months_of(need, month) for month in months}
            span = {"month": sorted(set().union(*wanted.values()))} if need.step.monthly else {}
            for table in need.step.tables if need.read else ():
                frame = session.read(table, need.step.owned(table, market) | span)
                for one in inputs:
                    own = _of_months(frame, wanted[one.month]) if span else frame
                    one.frames[key, table.name] = own.reset_index(drop=True)
                    one.upstream[key] = ledger.upstream(need, one.month)
        return inputs

    def _write(self, ledger: Ledger, step: Step, results: dict[date, tuple[list[pd.DataFrame], str]]) -> None:
        market, months = ledger.scope.market, list(results)
        with self.home.warehouse.writing() as session:
            self._delete(session, step, market.name, months)
            digests = []
            for index, table in enumerate(step.tables):
                owned = step.owned(table, market.name)
                constants = {column: value for column, value in owned.items() if isinstance(value, str)}
                frames = [
                    # A step that is fitted once files its rows under the month that the window starts in.
                    frames[index].assign(
                        **constants, month=month if step.monthly else month_of(market.window_start or WHOLE)
                    )
                    for month, (frames, _) in results.items()
                    if len(frames[index])
                ]
                if frames:
                    session.append(table, pd.concat(frames)[table.names])
                digests.append(
                    session.digests(table, owned | ({"month": months} if step.monthly else {}), step.monthly)
                )
            built = []
            for month, (_, note) in results.items():
                key = partition_key(month)
                counts, hashes = zip(*(digest.get(key, (0, "")) for digest in digests), strict=True)
                inputs, window = ledger.input_hash(step, month), step.window_key(market, month)
                built.append(
                    Partition(
                        step.key(market.name),
                        key,
                        market.name,
                        inputs,
                        " ".join(hashes),
                        window,
                        counts[0],
                        note,
                    )
                )
            save_partitions(session, step.key(market.name), built)
