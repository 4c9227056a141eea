"""What imports did to meters' months, and taking one of them back hour by hour."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from tailwatt.warehouse.meter_energy import Energy, merged
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.imports import UNDO_METERS
from tailwatt.warehouse.tables.ingest import METER_MONTHS

# A month of this many meters is 60 MB.
_METERS_AT_ONCE = 10_000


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

    def gave(self, meter_ids: pd.Index, month: date, given: Energy, before: Energy, flow: str) -> None:
        """`given` and `before` are (meters, hours of the month). Only the span that was given is kept."""
        if len(hours := np.flatnonzero(~np.isnan(given.kwh).all(axis=0))):
            span = slice(hours[0], hours[-1] + 1)
            key = {"meter_id": meter_ids, "month": month, "skipped_hours": hours[0], "flow": flow}
            self._given.append(
                pd.DataFrame(key | given[:, span].columns("given_") | before[:, span].columns("before_"))
            )

    def save(self, session: Session) -> None:
        if self._created:
            empty = dict.fromkeys(["given_kwh", "before_kwh", "given_export_kwh", "before_export_kwh", "flow"])
            rows = pd.concat(self._created).assign(skipped_hours=0, **empty)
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


def _take_out(
    session: Session, table: Table, market: str, month: date, meter_ids: pd.DataFrame, condition: str = "true"
) -> pd.DataFrame:
    """Read these meters' rows and delete them."""
    rows = f"{table.name} WHERE market = ? AND month = ? AND meter_id IN (SELECT meter_id FROM staged) AND {condition}"
    with session.staged(meter_ids):
        found = session.query(f"FROM {rows}", [market, month])
    with session.staged(meter_ids):
        session.connection.execute(f"DELETE FROM {rows}", [market, month])
    return found


def _undo_month(session: Session, market: str, import_id: int, month: date, meter_ids: pd.DataFrame) -> None:
    """Go back to what the import found, and replay later imports on that. They inherit the values to go back to."""
    stored = _take_out(session, METER_MONTHS, market, month, meter_ids)
    if stored.empty:
        return
    log = _take_out(session, UNDO_METERS, market, month, stored[["meter_id"]], f"import_id >= {import_id}")
    ids, energy = pd.Index(stored["meter_id"]), Energy.from_rows(stored)
    earlier, owed = Energy.missing(*energy.kwh.shape), np.zeros(energy.kwh.shape, dtype=bool)
    log = log.assign(created=log["given_kwh"].isna())
    for (_, created), rows in log.groupby(["step", "created"]):
        meters, own = ids.get_indexer(rows["meter_id"]), rows["import_id"].iloc[0] == import_id
        if created:
            earlier[meters], owed[meters] = Energy.missing(1, 1), own
        else:
            given, before = Energy.from_rows(rows, "given_"), Energy.from_rows(rows, "before_")
            first = rows["skipped_hours"].iloc[0]
            cells = (meters, slice(first, first + given.kwh.shape[1]))
            before = earlier[cells].where(owed[cells], before)
            if own:
                earlier[cells] = before
                owed[cells] |= ~np.isnan(given.kwh)
            else:
                rows = rows.assign(**before.columns("before_"))
                earlier[cells] = merged(before, given, rows["flow"].fillna("net").iloc[0])
        if not own:
            session.append(UNDO_METERS, rows.drop(columns="created"))
    _put_back(session, stored, earlier.where(owed, energy))


def _put_back(session: Session, stored: pd.DataFrame, energy: Energy) -> None:
    if (kept := ~np.isnan(energy.kwh).all(axis=1)).any():
        session.append(METER_MONTHS, stored[kept].assign(**energy[kept].columns()))


def blank_hours(session: Session, market: str, month: date, meter_ids: pd.DataFrame, hours: np.ndarray) -> None:
    """Delete the hours of a month that the mask `hours` picks, from the log too, so that no undo brings them back."""
    stored = _take_out(session, METER_MONTHS, market, month, meter_ids)
    _put_back(session, stored, Energy.from_rows(stored).without(hours))
    log = _take_out(session, UNDO_METERS, market, month, meter_ids, "given_kwh IS NOT NULL")
    for _, rows in log.groupby("step"):
        for prefix in ("given_", "before_"):
            energy, first = Energy.from_rows(rows, prefix), rows["skipped_hours"].min()
            rows = rows.assign(**energy.without(hours[first : first + energy.kwh.shape[1]]).columns(prefix))
        session.append(UNDO_METERS, rows)
