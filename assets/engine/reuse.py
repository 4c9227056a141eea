"""Keeping the days of a month whose inputs have not changed, so that a morning computes only its new ones."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from assets.engine.ledger import Ledger, digest
from assets.engine.steps import Step
from tailwatt.days import clock
from tailwatt.warehouse.session import Session

Frames = dict[str, pd.DataFrame | None]


@dataclass(frozen=True)
class Reuse:
    timezone: str
    hashes: pd.Series
    """By local day, of all that the day's rows are made from."""
    kept: pd.DataFrame

    @classmethod
    def find(cls, session: Session, ledger: Ledger, step: Step, month: date, force: bool) -> "Reuse":
        market, [table] = ledger.scope.market, step.tables
        shared: list[object] = [step.revision, ledger.settings_of(step)]
        by_day = []
        for need in ledger.graph.parents(step):
            if "interval_start" in need.table.names:
                where = need.step.owned(need.table, market.name) | {"month": month}
                by_day.append(session.day_digests(need.table, where, market.timezone))
            else:
                shared.append(ledger.version(need.step, month))
        days = sorted(set().union(*by_day))
        hashes = pd.Series([digest([shared, [each.get(day) for each in by_day]]) for day in days], pd.to_datetime(days))
        unchanged = {"month": month, "made_from": [] if force else list(hashes)}
        return cls(market.timezone, hashes, session.read(table, step.owned(table, market.name) | unchanged))

    def _hashes_of(self, rows: pd.DataFrame) -> pd.Series:
        return self.hashes.reindex(clock(rows["interval_start"], self.timezone).normalize())

    def changed(self, frames: Frames) -> Frames:
        """The inputs without the hours of the days that are kept."""
        kept = self.kept["made_from"].unique()
        hourly = {name: rows for name, rows in frames.items() if rows is not None and "interval_start" in rows}
        return frames | {
            name: rows[~self._hashes_of(rows).isin(kept).to_numpy()].reset_index(drop=True)
            for name, rows in hourly.items()
        }

    @property
    def is_whole(self) -> bool:
        return bool(len(self.kept)) and self.kept["made_from"].nunique() == len(self.hashes)

    def with_new(self, rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            return self.kept
        rows = rows.assign(made_from=self._hashes_of(rows).to_numpy())
        return pd.concat([self.kept[rows.columns], rows], ignore_index=True) if len(self.kept) else rows
