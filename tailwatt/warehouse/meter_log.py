"""What imports did to meters' months, and taking one of them back hour by hour."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.frames import from_matrix, to_matrix
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.imports import UNDO_METERS
from tailwatt.warehouse.tables.ingest import METER_MONTHS

# A month of this many meters is 60 MB.
_METERS_AT_ONCE = 10_000
_STAGED_METERS = "market = ? AND month = ? AND meter_id IN (SELECT meter_id FROM staged)"


class MeterStep:
    """Gathers what one block of an import does, for the log."""

    def __init__(self, market: str, step: int, import_id: int) -> None:
        self._key = {"market": market, "step": step, "import_id": import_id}
        self._created: list[pd.DataFrame] = []
        self._given: list[pd.DataFrame] = []

    def created(self, meter_ids: pd.Index, month: date) -> None:
        """Of a new month only the key is kept, so that a first import is not written twice."""
        if len(meter_ids):
            self._created.append(pd.DataFrame({"meter_id": meter_ids, "month": month}))

    def gave(self, meter_ids: pd.Index, month: date, given: np.ndarray, before: np.ndarray) -> None:
        """`given` and `before` are (meters, hours of the month). Only the span that was given is kept."""
        if len(hours := np.flatnonzero(~np.isnan(given).all(axis=0))):
            span = slice(hours[0], hours[-1] + 1)
            lists = {"given_kwh": from_matrix(given[:, span]), "before_kwh": from_matrix(before[:, span])}
            self._given.append(pd.DataFrame({"meter_id": meter_ids, "month": month, "skipped_hours": hours[0]} | lists))

    def save(self, session: Session) -> None:
        if self._created:
            rows = pd.concat(self._created).assign(skipped_hours=0, given_kwh=None, before_kwh=None)
            session.append(UNDO_METERS, rows.assign(**self._key))
        if self._given:
            session.append(UNDO_METERS, pd.concat(self._given).assign(**self._key))


def undo_meters(session: Session, market: str, import_id: int) -> None:
    run = session.connection.execute
    # A month that the import created, and that nothing else has touched, need not be read.
    run(
        """CREATE OR REPLACE TEMP TABLE undone AS SELECT meter_id, month, bool_and(given_kwh IS NULL) AS whole
        FROM undo_meters WHERE market = $market AND import_id >= $id GROUP BY ALL HAVING min(import_id) = $id""",
        {"market": market, "id": import_id},
    )
    run(
        "DELETE FROM meter_months WHERE market = ? AND (meter_id, month) IN "
        "(SELECT meter_id, month FROM undone WHERE whole)",
        [market],
    )
    for month, meter_ids in in_chunks(session.query("SELECT meter_id, month FROM undone WHERE NOT whole")):
        _undo_month(session, market, import_id, month, meter_ids)


def in_chunks(keys: pd.DataFrame) -> Iterator[tuple[date, pd.DataFrame]]:
    for month, rows in keys.groupby("month"):
        for start in range(0, len(rows), _METERS_AT_ONCE):
            yield month.date(), rows[["meter_id"]].iloc[start : start + _METERS_AT_ONCE]


def _take_out(session: Session, rows: str, market: str, month: date, meter_ids: pd.DataFrame) -> pd.DataFrame:
    """Read these meters' rows and delete them. `rows` is a table with the start of a condition."""
    with session.staged(meter_ids):
        found = session.query(f"FROM {rows} {_STAGED_METERS}", [market, month])
    with session.staged(meter_ids):
        session.connection.execute(f"DELETE FROM {rows} {_STAGED_METERS}", [market, month])
    return found


def _undo_month(session: Session, market: str, import_id: int, month: date, meter_ids: pd.DataFrame) -> None:
    """An hour that a later import gave stays, and that import inherits the value to go back to."""
    stored = _take_out(session, "meter_months WHERE", market, month, meter_ids)
    if stored.empty:
        return
    log = _take_out(session, f"undo_meters WHERE import_id >= {import_id} AND", market, month, stored[["meter_id"]])
    ids, kwh = pd.Index(stored["meter_id"]), to_matrix(stored["kwh"]).copy()
    earlier, owed = np.full(kwh.shape, np.nan), np.zeros(kwh.shape, dtype=bool)
    log = log.assign(created=log["given_kwh"].isna())
    for (_, created), rows in log.groupby(["step", "created"]):
        meters, own = ids.get_indexer(rows["meter_id"]), rows["import_id"].iloc[0] == import_id
        if created:
            earlier[meters], owed[meters] = np.nan, own
        else:
            given, before = ~np.isnan(to_matrix(rows["given_kwh"])), to_matrix(rows["before_kwh"])
            first = rows["skipped_hours"].iloc[0]
            cells = (meters, slice(first, first + given.shape[1]))
            if own:
                earlier[cells] = np.where(given & ~owed[cells], before, earlier[cells])
                owed[cells] |= given
            else:
                rows = rows.assign(before_kwh=from_matrix(np.where(given & owed[cells], earlier[cells], before)))
                owed[cells] &= ~given
        if not own:
            session.append(UNDO_METERS, rows.drop(columns="created"))
    kwh[owed] = earlier[owed]
    _put_back(session, stored, kwh)


def _put_back(session: Session, stored: pd.DataFrame, kwh: np.ndarray) -> None:
    if (kept := ~np.isnan(kwh).all(axis=1)).any():
        session.append(METER_MONTHS, stored[kept].assign(kwh=from_matrix(kwh[kept])))


def blank_hours(session: Session, market: str, month: date, meter_ids: pd.DataFrame, hours: np.ndarray) -> None:
    """Delete the hours of a month that the mask `hours` picks, from the log too, so that no undo brings them back."""
    stored = _take_out(session, "meter_months WHERE", market, month, meter_ids)
    _put_back(session, stored, np.where(hours, np.nan, to_matrix(stored["kwh"])))
    log = _take_out(session, "undo_meters WHERE given_kwh IS NOT NULL AND", market, month, meter_ids)
    for _, rows in log.groupby("step"):
        given, before, first = to_matrix(rows["given_kwh"]), to_matrix(rows["before_kwh"]), rows["skipped_hours"].min()
        gone = hours[first : first + given.shape[1]]
        given, before = np.where(gone, np.nan, given), np.where(gone, np.nan, before)
        session.append(UNDO_METERS, rows.assign(given_kwh=from_matrix(given), before_kwh=from_matrix(before)))
