"""Spacing between calls to a service, kept by every process that shares a folder."""

import time
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from tailwatt.errors import TailwattError


@dataclass(frozen=True)
class Limiter:
    folder: Path
    service: str
    spacing_seconds: float

    def wait(self) -> None:
        """Return when it is this caller's turn."""
        if self.spacing_seconds <= 0:
            return
        stamp = self.folder / f"{self.service}.last-call"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / f"{self.service}.lock"):
                # A clock that was set back must not cause a longer wait than the spacing.
                elapsed = max(0.0, time.time() - _last_call(stamp))
                time.sleep(max(0.0, self.spacing_seconds - elapsed))
                stamp.write_text(repr(time.time()))
        except OSError as error:
            raise TailwattError(
                f"Cannot record the time of a request in {self.folder}: {error.strerror}. "
                "Free some disk space, or make that folder writable."
            ) from None


def _last_call(stamp: Path) -> float:
    try:
        return float(stamp.read_text())
    except FileNotFoundError:
        return 0.0
    except ValueError:  # its writer was killed, perhaps just now
        return time.time()
