"""The DuckDB file: short connections under a file lock, and writes that happen whole or not at all."""

import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import filelock

from tailwatt.errors import TailwattError, Temporary
from tailwatt.warehouse import migrations
from tailwatt.warehouse.session import Session

DISK_FULL = "The disk is full. Nothing that was stored is lost: free some space and run the command again."


def is_disk_full(error: BaseException) -> bool:
    return bool(re.search("No space left|disk is full|Disk quota|File too large", str(error)))


class Warehouse:
    def __init__(self, path: Path, lock_wait_seconds: float = 60.0) -> None:
        self.path = path
        self.lock_wait_seconds = lock_wait_seconds

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with self._open(read_only=True) as connection:
            yield Session(connection)

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One transaction. Closing the connection after an exception rolls it back."""
        with self._open(read_only=False) as connection:
            connection.begin()
            yield Session(connection)
            connection.commit()

    @contextmanager
    def _open(self, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
        deadline = time.monotonic() + self.lock_wait_seconds
        try:
            # The operating system drops this lock when its holder dies, so a killed run leaves nothing stuck.
            with filelock.FileLock(self.path.with_suffix(".lock"), timeout=self.lock_wait_seconds):
                if not self.path.exists():
                    self._create(deadline)
                with closing(self._up_to_date(read_only, deadline)) as connection:
                    yield connection
        except filelock.Timeout:
            raise self._busy("another Tailwatt command") from None
        except (duckdb.Error, OSError) as error:
            if is_disk_full(error):
                raise Temporary(DISK_FULL) from None
            raise

    def _create(self, deadline: float) -> None:
        """Built under another name, so that a kill cannot leave a warehouse with no tables."""
        draft = self.path.with_suffix(".draft")
        for leftover in self.path.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        with closing(self._connect(draft, False, deadline)) as connection:
            migrations.migrate(connection, migrations.current_version())
            connection.execute("CHECKPOINT")
        draft.replace(self.path)

    def _up_to_date(self, read_only: bool, deadline: float) -> duckdb.DuckDBPyConnection:
        connection = self._connect(self.path, read_only, deadline)
        try:
            version = migrations.stored_version(connection)
        except BaseException:
            connection.close()
            raise
        if version == migrations.current_version():
            return connection
        connection.close()
        with closing(self._connect(self.path, False, deadline)) as writer:
            migrations.migrate(writer, version)
        return self._connect(self.path, read_only, deadline)

    def _connect(self, path: Path, read_only: bool, deadline: float) -> duckdb.DuckDBPyConnection:
        while True:
            try:
                connection = duckdb.connect(path, read_only=read_only, config={"autoinstall_known_extensions": False})
            except (duckdb.IOException, duckdb.ConnectionException) as error:
                holder = re.search(r"held in (.*?\(PID \d+\))|already open in (.*?\(PID \d+\))", str(error), re.S)
                if not holder and not re.search("lock|different configuration", str(error), re.I):
                    if is_disk_full(error):
                        raise
                    raise TailwattError(f"Cannot open {path}: {error}") from None
                if time.monotonic() > deadline:
                    raise self._busy((holder[1] or holder[2]).strip() if holder else "another connection") from None
                time.sleep(0.2)
            else:
                connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
                return connection

    def _busy(self, holder: str) -> Temporary:
        return Temporary(
            f"After {self.lock_wait_seconds:g} seconds the warehouse is still held by {holder}. "
            "Close that connection, or raise operation.lock_wait_seconds, and try again."
        )
