"""The warehouse's format version, and the steps from each version to the next."""

from collections.abc import Callable

import duckdb

from tailwatt.errors import TailwattError
from tailwatt.warehouse.tables import TABLES

# MIGRATIONS[n] takes a warehouse from format n + 1 to n + 2. A new table needs only an empty step.
MIGRATIONS: list[Callable[[duckdb.DuckDBPyConnection], object]] = []


def current_version() -> int:
    return len(MIGRATIONS) + 1


def stored_version(connection: duckdb.DuckDBPyConnection) -> int:
    try:
        [(version,)] = connection.execute("SELECT version FROM format_version").fetchall()
    except (duckdb.CatalogException, ValueError):
        raise TailwattError("warehouse.duckdb was not made by Tailwatt. Move it, or use another --home.") from None
    if version > current_version():
        raise TailwattError(
            f"The warehouse has format {version}, and this Tailwatt reads up to {current_version()}. "
            "Upgrade Tailwatt; the file is unchanged."
        )
    return int(version)


def migrate(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """Bring a warehouse at `version` up to date, all or nothing. An empty file counts as current."""
    connection.begin()
    for step in MIGRATIONS[version - 1 :]:
        step(connection)
    for table in TABLES:
        connection.execute(table.ddl)
    connection.execute("CREATE OR REPLACE TABLE format_version AS SELECT ?::INTEGER AS version", [current_version()])
    connection.commit()
