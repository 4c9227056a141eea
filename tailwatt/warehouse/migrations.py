"""The warehouse's format version, and the steps from each version to the next."""

from collections.abc import Callable

import duckdb

from tailwatt.errors import TailwattError
from tailwatt.warehouse.tables import TABLES


def _to_format_2(connection: duckdb.DuckDBPyConnection) -> None:
    connection.execute("UPDATE markets SET has_load = market IN (SELECT market FROM raw_load)")


# MIGRATIONS[n] takes the rows from format n + 1 to n + 2. New tables and columns are added before it, empty.
MIGRATIONS: list[Callable[[duckdb.DuckDBPyConnection], object]] = [_to_format_2]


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


def first_version(connection: duckdb.DuckDBPyConnection) -> int:
    """The format that the warehouse was made in."""
    return int(connection.execute("SELECT version FROM first_format_version").fetchall()[0][0])


def migrate(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """Bring a warehouse at `version` up to date, all or nothing. An empty file counts as current."""
    connection.begin()
    for table in TABLES:
        connection.execute(table.ddl)
        held = connection.sql(f"FROM {table.name} LIMIT 0").columns
        for column in table.columns:
            if column.name not in held:
                connection.execute(f'ALTER TABLE {table.name} ADD COLUMN "{column.name}" {column.type}')
    for step in MIGRATIONS[version - 1 :]:
        step(connection)
    connection.execute("CREATE OR REPLACE TABLE format_version AS SELECT ?::INTEGER AS version", [current_version()])
    connection.execute("CREATE TABLE IF NOT EXISTS first_format_version AS SELECT ?::INTEGER AS version", [version])
    connection.commit()
