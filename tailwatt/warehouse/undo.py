"""Taking an import back."""

import json
from dataclasses import replace
from datetime import UTC, datetime

from tailwatt.errors import TailwattError
from tailwatt.warehouse.imports import METERS, UNDO_DAYS, Import, forget, read_imports, save_import
from tailwatt.warehouse.markets import books_of, read_markets, save_market, settle_market
from tailwatt.warehouse.merging import RAW_TABLES, READING_COLUMNS, merge, raw_table, rehash_months, stored_in_hours
from tailwatt.warehouse.meter_log import undo_meters
from tailwatt.warehouse.meters import bounded_memory, rehash_meters
from tailwatt.warehouse.removal import delete_market
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables.ingest import METER_MONTHS
from tailwatt.warehouse.tables.procurement import ISSUED_BIDS

# What an import can set in the market's row, and the readings that are left do not tell.
_DECLARED = ("follows", "simulated", "price_location", "load_location")


def find_import(session: Session, market: str, import_id: int | None) -> Import:
    """The import that can be undone under this id; with none, the market's newest that has not been."""
    imports, listing = read_imports(session), f"See: tailwatt imports --market {market}"
    if import_id is None:
        found = [entry for entry in imports if entry.market == market and not entry.undone_at]
        if not found:
            raise TailwattError(f"Market '{market}' has no import to undo. {listing}")
    elif not (found := [entry for entry in imports if entry.import_id == import_id]):
        raise TailwattError(f"There is no import {import_id}. {listing}")
    entry = found[-1]
    if entry.market != market:
        raise TailwattError(f"Import {import_id} went into '{entry.market}', not '{market}'. {listing}")
    if entry.undone_at:
        raise TailwattError(f"Import {import_id} was already undone, on {entry.undone_at:%Y-%m-%d}. {listing}")
    if not entry.can_undo:
        raise TailwattError(
            f"Import {entry.import_id} of {entry.imported_at:%Y-%m-%d} is too old to undo: what an import replaced is "
            f"kept for {UNDO_DAYS} days. Import the right values over it, or delete its days with: "
            f"tailwatt remove --market {market} --from {entry.first_day} --to {entry.last_day}"
        )
    return entry


def undo_import(session: Session, market: str, import_id: int | None = None) -> Import:
    """Leave the readings as they would be had the import never happened."""
    entry = find_import(session, market, import_id)
    for series in entry.series:
        if series == METERS:
            with bounded_memory(session):
                undo_meters(session, market, entry.import_id)
                rehash_meters(session, market)
        else:
            _undo_series(session, market, series, entry.import_id)
    forget(session, [entry.import_id])
    save_import(session, replace(entry, undone_at=datetime.now(UTC), can_undo=False))
    _restore_market(session, entry)
    return entry


def _undo_series(session: Session, market: str, series: str, import_id: int) -> None:
    """Put the import's hours back as it found them, and merge again whatever has been given for them since."""
    run, table, scope = session.connection.execute, raw_table(series), {"market": market, "series": series}
    own = "market = $market AND series = $series"
    run(
        f"""CREATE OR REPLACE TEMP TABLE undone AS SELECT hour, month, min(step) AS since FROM undo_readings
        WHERE {own} AND import_id = $import_id GROUP BY ALL""",
        scope | {"import_id": import_id},
    )
    run(
        f"""DELETE FROM {table.name} target USING ({stored_in_hours(table, "SELECT hour FROM undone")}) found
        WHERE target.market = $market AND target.series = $series
            AND target.interval_start = found.interval_start AND target.minutes = found.minutes""",
        scope,
    )
    logged = f"undo_readings JOIN undone USING (hour, month) WHERE {own}"
    run(
        f"INSERT INTO {table.name} BY NAME SELECT {READING_COLUMNS} FROM {logged} AND step = since AND NOT given", scope
    )
    later = session.query(
        f"""SELECT {READING_COLUMNS}, hour, step, coalesce(import_id, 0) AS import_id FROM {logged}
        AND step > since AND given AND import_id IS DISTINCT FROM $import_id""",
        scope | {"import_id": import_id},
    ).astype({"version": "Int64"})
    run(f"DELETE FROM undo_readings log USING undone WHERE {own} AND log.hour = undone.hour AND step >= since", scope)
    for (step, later_id), rows in later.groupby(["step", "import_id"]):
        merge(session, "", rows.drop(columns=["step", "import_id"]), int(step), int(later_id) or None)
    rehash_months(session, market, table, [month for (month,) in run("SELECT DISTINCT month FROM undone").fetchall()])


def _restore_market(session: Session, entry: Import) -> None:
    name = entry.market
    later = [e for e in read_imports(session, name) if e.import_id > entry.import_id and not e.undone_at]
    if later:
        save_import(session, replace(later[0], market_before=entry.market_before))
    elif entry.market_before:
        before = json.loads(entry.market_before)
        save_market(session, replace(read_markets(session)[name], **{field: before[field] for field in _DECLARED}))
    elif not _in_use(session, name):
        delete_market(session, name)
        return
    settle_market(session, name)


def _in_use(session: Session, name: str) -> bool:
    tables = (*RAW_TABLES, METER_MONTHS, ISSUED_BIDS)
    return bool(books_of(session, name)) or any(session.counts(table, {"market": name}, False) for table in tables)
