"""Probability forecasts of electricity load and prices, and the decisions built on them."""

from pathlib import Path
from typing import TYPE_CHECKING

from tailwatt import compiled

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read"]

compiled.cache_in(None)


def read(query: str, home: Path | str | None = None) -> "pd.DataFrame":
    """The result of an SQL query, with times in UTC. The warehouse is held only while it is read.

    `home` is the home folder: by default $TAILWATT_HOME, else ./tailwatt-home.
    """
    from tailwatt.warehouse.query import read_frame

    return read_frame(query, home)
