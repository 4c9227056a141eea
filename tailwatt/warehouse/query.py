"""Running a user's own SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.home import Home, home_path
from tailwatt.warehouse.session import Session


@contextmanager
def users_query(session: Session, query: str) -> Iterator[duckdb.DuckDBPyRelation | None]:
    """None for a statement that gives no rows."""
    try:
        yield session.connection.sql(query)
    except duckdb.Error as error:
        raise TailwattError(f"The query failed (the warehouse is opened read-only).\n{error}") from None


def read_frame(query: str, home: Path | str | None) -> pd.DataFrame:
    if not ((folder := home_path(home)) / "warehouse.duckdb").exists():
        raise TailwattError(f"There is no warehouse in {folder}. Name your home folder with home= or TAILWATT_HOME.")
    with Home(folder, lenient=True).warehouse.reading() as session, users_query(session, query) as result:
        return pd.DataFrame() if result is None else result.df()
