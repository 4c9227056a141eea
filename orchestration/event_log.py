"""Dagster's event log in one SQLite file, on connections that stay open. Each home's `dagster.yaml` names this class.

The default storage makes a database for each run and an engine for each event, which costs more than most steps do.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage

_POLL_SECONDS = 0.4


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

    @cached_property
    def _poller(self) -> threading.Event:
        """Set it to stop. Dagster watches the database file, but here only its write-ahead log changes."""
        stopped = threading.Event()

        def poll() -> None:
            while not stopped.wait(_POLL_SECONDS):
                # A page may close between the listing of watchers and their turn.
                with suppress(KeyError, RuntimeError, sqlalchemy.exc.OperationalError):
                    self.on_modified()

        threading.Thread(target=poll, name="event-log-poller", daemon=True).start()
        return stopped

    def watch(self, run_id: str, cursor: str | None, callback: Callable[..., Any]) -> None:
        self._watchers[run_id][callback] = cursor
        self._poller.clear()

    def dispose(self) -> None:
        if "_poller" in vars(self):
            self._poller.set()
        self._engine.dispose()
