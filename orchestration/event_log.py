"""Dagster's event log in one SQLite file, on connections that stay open. Each home's `dagster.yaml` names this class.

The default storage makes a database for each run and an engine for each event, which costs more than most steps do.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage


class EventLog(ConsolidatedSqliteEventLogStorage):
    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(self.get_db_path(), timeout=60, check_same_thread=False)
            # With a write-ahead log this cannot corrupt the file. A power cut may lose the last events.
            connection.execute("PRAGMA synchronous = NORMAL")
            return connection

        return sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=sqlalchemy.QueuePool, max_overflow=-1)

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()
