"""The log of imports."""

import json
from dataclasses import asdict, astuple, dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

from tailwatt.market import Market
from tailwatt.warehouse.schema import Table
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.imports import IMPORTS, UNDO_METERS, UNDO_READINGS

METERS = "meters"
"""Stands for meter readings wherever a series is named."""
UNDO_DAYS = 90
LOGS = (IMPORTS, UNDO_READINGS, UNDO_METERS)
Layouts = dict[str, dict[str, Any]]
"""By the fingerprint of a table's headers, the fields of `ReadOptions` that it was read with."""


@dataclass(frozen=True)
class Import:
    """A row of `imports`."""

    import_id: int
    market: str
    imported_at: datetime
    files: list[str]
    series: list[str]
    first_day: date | None
    last_day: date | None
    new: int
    revised: int
    undone_at: datetime | None
    can_undo: bool
    market_before: str | None
    layouts: str | None


def read_imports(session: Session, market: str | None = None) -> list[Import]:
    """Oldest first."""
    query = "FROM imports WHERE market = coalesce(?, market) ORDER BY import_id"
    rows = session.connection.sql(query, params=[market]).to_arrow_table().to_pylist()
    return [Import(**row) for row in rows]


def remembered_layouts(session: Session, market: str) -> Layouts:
    """The newest flags for each set of headers. Undoing an import forgets its own."""
    found: Layouts = {}
    for entry in read_imports(session, market):
        if entry.layouts and not entry.undone_at:
            found |= json.loads(entry.layouts)
    return found


def next_import_id(session: Session) -> int:
    return session.connection.execute("SELECT coalesce(max(import_id), 0) + 1 FROM imports").fetchall()[0][0]


def next_step(session: Session, log: Table, market: str) -> int:
    query = f"SELECT coalesce(max(step), 0) + 1 FROM {log.name} WHERE market = ?"
    return session.connection.execute(query, [market]).fetchall()[0][0]


def as_json(market: Market | None) -> str | None:
    return json.dumps(asdict(market), default=str) if market else None


def save_import(session: Session, entry: Import) -> None:
    values = astuple(entry)
    session.delete(IMPORTS, {"import_id": entry.import_id})
    session.connection.execute(f"INSERT INTO imports VALUES ({', '.join('?' * len(values))})", values)


def forget(session: Session, import_ids: list[int]) -> None:
    """Drop what was kept in order to undo these imports."""
    for log in (UNDO_READINGS, UNDO_METERS):
        session.delete(log, {"import_id": import_ids})


def prune(session: Session, market: str) -> None:
    """Give up undoing the market's old imports, but for its newest."""
    oldest = datetime.now(UTC) - timedelta(days=UNDO_DAYS)
    standing = [entry for entry in read_imports(session, market) if entry.can_undo]
    if old := [entry.import_id for entry in standing[:-1] if entry.imported_at < oldest]:
        forget(session, old)
        session.connection.execute("UPDATE imports SET can_undo = false WHERE import_id IN ?", [old])
        session.connection.execute(
            """DELETE FROM undo_readings feed WHERE market = ? AND import_id IS NULL AND NOT EXISTS (
                FROM undo_readings file WHERE file.import_id IS NOT NULL AND file.step < feed.step
                    AND (file.market, file.series, file.hour) = (feed.market, feed.series, feed.hour))""",
            [market],
        )
