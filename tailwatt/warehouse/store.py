"""The DuckDB file: short connections under a file lock, and writes that happen whole or not at all."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path

import duckdb
import filelock

from tailwatt.errors import TailwattError, Temporary
from tailwatt.warehouse import migrations
from tailwatt.warehouse.session import Session

_POLL_SECONDS, _KNOCK_SECONDS = 0.01, 0.2
DISK_FULL = "The disk is full. Nothing that was stored is lost: free some space and run the command again."


def is_disk_full(error: BaseException) -> bool:
    # The last is all that SQLite, which holds Dagster's history, says when its log cannot grow.
    return bool(re.search("No space left|disk is full|Disk quota|File too large|disk I/O error", str(error)))


class _Hold(threading.local):
    session: Session | None = None
    in_transaction = False


class Warehouse:
    def __init__(self, path: Path, lock_wait_seconds: float = 60.0) -> None:
        self.path = path
        self.lock_wait_seconds = lock_wait_seconds

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_engine", "_hold")}

    @cached_property
    def _hold(self) -> _Hold:
        return _Hold()

    @property
    def is_held(self) -> bool:
        """Whether this thread has the warehouse to itself just now."""
        return self._hold.session is not None

    @contextmanager
    def reading(self) -> Iterator[Session]:
        if self._hold.session:
            yield self._hold.session
            return
        with self._open(read_only=True) as connection:
            yield Session(connection)

    @contextmanager
    def holding(self) -> Iterator[Session]:
        """Keep the file open for several reads and transactions. Closing it costs more than a small one does."""
        if self._hold.session:
            yield self._hold.session
            return
        began = time.monotonic()
        with self._open(read_only=False) as connection:
            self._hold.session = Session(connection)
            try:
                yield self._hold.session
            finally:
                self._hold.session = None
        if time.monotonic() - began > 1:
            # Whoever is waiting gets a turn before this process holds it again.
            time.sleep(2 * _POLL_SECONDS)

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction. Reads and writes inside it are part of it."""
        with self.holding() as session:
            if self._hold.in_transaction:
                yield session
                return
            session.connection.begin()
            self._hold.in_transaction = True
            try:
                yield session
                session.connection.commit()
            except BaseException:
                # A commit that failed has rolled back already.
                with suppress(duckdb.Error):
                    session.connection.rollback()
                raise
            finally:
                self._hold.in_transaction = False

    @contextmanager
    def _open(self, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        deadline = time.monotonic() + self.lock_wait_seconds
        try:
            with self._lock(deadline):
                if not self.path.exists():
                    self._create(deadline)
                with self._attached(self.path, read_only, deadline) as connection:
                    if (version := migrations.stored_version(connection)) == migrations.current_version():
                        yield connection
                        return
                with self._attached(self.path, False, deadline) as connection:
                    migrations.migrate(connection, version)
                with self._attached(self.path, read_only, deadline) as connection:
                    yield connection
        except (duckdb.Error, OSError) as error:
            if is_disk_full(error):
                raise Temporary(DISK_FULL) from None
            raise

    def _lock(self, deadline: float) -> filelock.AcquireReturnProxy:
        """The operating system drops this lock when its holder dies, so a killed run leaves nothing stuck."""
        lock = filelock.FileLock(self.path.with_suffix(".lock"))
        while True:
            try:
                return lock.acquire(min(_KNOCK_SECONDS, self.lock_wait_seconds), _POLL_SECONDS)
            except filelock.Timeout:
                if time.monotonic() > deadline:
                    raise self._busy("another Tailwatt command") from None
                self._knock.touch()

    @property
    def _knock(self) -> Path:
        return self.path.with_name(f".{self.path.stem}.wanted")

    @property
    def is_wanted(self) -> bool:
        """Whether another command is waiting for it."""
        return self._knock.exists() and time.time() - self._knock.stat().st_mtime < 5 * _KNOCK_SECONDS

    def _create(self, deadline: float) -> None:
        """Built under another name, so that a kill cannot leave a warehouse with no tables."""
        draft = self.path.with_suffix(".draft")
        for leftover in self.path.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        with self._attached(draft, False, deadline) as connection:
            migrations.migrate(connection, migrations.current_version())
            connection.execute("CHECKPOINT")
        draft.replace(self.path)

    @cached_property
    def _engine(self) -> duckdb.DuckDBPyConnection:
        """Starting DuckDB takes six times as long as attaching a file to it, so it is started once."""
        engine = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": f"{self.path}.tmp"})
        # Closing the file checkpoints it in any case.
        engine.execute("SET GLOBAL TimeZone = 'UTC'; SET GLOBAL checkpoint_threshold = '256MB'")
        return engine

    @contextmanager
    def _attached(self, path: Path, read_only: bool, deadline: float) -> Iterator[duckdb.DuckDBPyConnection]:
        engine = self._engine
        self._attach(path, read_only, deadline)
        try:
            with closing(engine.cursor()) as connection:
                connection.execute("USE warehouse; SET enable_progress_bar = false")
                yield connection
            engine.execute("DETACH warehouse")
        except BaseException:
            del self._engine
            engine.close()
            raise

    def _attach(self, path: Path, read_only: bool, deadline: float) -> None:
        quoted = str(path).replace("'", "''")
        while True:
            try:
                self._engine.execute(f"ATTACH '{quoted}' AS warehouse (TYPE duckdb, READ_ONLY {read_only})")
                return
            except duckdb.Error as error:
                holder = re.search(r"held in (.*?\(PID \d+\))|already open in (.*?\(PID \d+\))", str(error), re.S)
                if not holder and not re.search("set lock|file handle conflict", str(error), re.I):
                    if is_disk_full(error):
                        raise
                    raise TailwattError(f"Cannot open {path}: {error}") from None
                if time.monotonic() > deadline:
                    raise self._busy((holder[1] or holder[2]).strip() if holder else "another connection") from None
                time.sleep(0.2)

    def _busy(self, holder: str) -> Temporary:
        return Temporary(
            f"After {self.lock_wait_seconds:g} seconds the warehouse is still held by {holder}. "
            "Close that connection, or raise operation.lock_wait_seconds, and try again."
        )
