"""The log of imports, and what is kept in order to undo them."""

from tailwatt.warehouse.schema import (
    INTERVAL_START,
    MARKET,
    MONTH,
    Column,
    count,
    day,
    flag,
    number,
    numbers,
    table,
    text,
)

_IMPORT_ID = count("import_id", "The import's number, as `tailwatt undo` takes it")

IMPORTS = table(
    "imports",
    "One import of files, by command or from the inbox, that changed anything.",
    [_IMPORT_ID],
    [
        MARKET,
        Column("imported_at", "TIMESTAMPTZ", "When it was stored"),
        Column("files", "VARCHAR[]", "The files' names"),
        Column("series", "VARCHAR[]", "The series that they held; `meters` for meter readings"),
        day("first_day", "First local day in the files"),
        day("last_day", "Last local day in the files"),
        count("new", "Readings and meter hours that were not stored before"),
        count("revised", "Readings and meter hours that replaced a different one"),
        Column("undone_at", "TIMESTAMPTZ", "When it was undone, if it was"),
        flag("can_undo", "False once it is undone, or too old"),
        text("market_before", "Its row of `markets` beforehand, as JSON; null if the import created the market"),
        text("layouts", "The flags that the market remembers from it, as JSON, by a hash of each file's headers"),
    ],
)

UNDO_READINGS = table(
    "undo_readings",
    "One reading that an import gave, or found in the same hour. Kept for `tailwatt undo` alone.",
    [
        MARKET,
        count("step", "Counts the series that were merged, in order"),
        flag("given", "True if the source gave it, false if it was stored before"),
        INTERVAL_START,
        count("minutes", "Interval length"),
    ],
    [
        count("import_id", "The import; null for a feed's reading of an hour that an import gave before"),
        text("series", "The quantity and its unit"),
        Column("hour", "TIMESTAMPTZ", "Start of the clock hour"),
        number("value", "In the series' unit"),
        text("location", "The node or area, where the source names one"),
        flag("preliminary", "True until the publisher has verified it"),
        count("version", "The publisher's revision number, where it has one"),
        MONTH,
    ],
)

UNDO_METERS = table(
    "undo_meters",
    "The hours that an import gave of one meter's month. Kept for `tailwatt undo` alone.",
    [MARKET, count("step", "Counts the blocks that were merged, in order"), text("meter_id", "The meter"), MONTH],
    [
        _IMPORT_ID,
        count("skipped_hours", "Hours of the month before the lists begin"),
        numbers("given_kwh", "What the import gave; NaN for an hour it lacked. Null if it created the month"),
        numbers("before_kwh", "What was stored before. Null likewise"),
        numbers("given_export_kwh", "The export within `given_kwh`, where it is known"),
        numbers("before_export_kwh", "The export within `before_kwh`, where it is known"),
        text("flow", "`import` or `export` if the import gave that direction alone; otherwise `net` or null"),
    ],
)
