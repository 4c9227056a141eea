"""What every ISO's client provides, and how it reports a bad reply."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Protocol

from tailwatt.errors import TailwattError
from tailwatt.sources.readings import Readings


class DataError(TailwattError):
    """The service works, but gave no usable data for these days. Other days may be fine."""

    def __init__(self, message: str, *, splittable: bool = True, no_data: bool = False) -> None:
        super().__init__(message)
        self.splittable = splittable
        """Whether asking for fewer days could succeed."""
        self.no_data = no_data
        """Whether this is the service's way of saying that nothing is published."""


class Retry(Exception):
    """A fault that may pass, such as a time-out."""

    def __init__(self, message: str, wait_seconds: float = 0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


class Feed(Protocol):
    span_days: int
    """The most days to ask for at once."""
    keeps_history: bool
    """Whether an old day that is absent from a good reply was never published, as opposed to dropped."""

    def last_due(self, series: str) -> date:
        """The last day that is certain to be published by now."""

    def read(self, series: str, first: date, last: date) -> Iterator[Readings]:
        """The series on these local days, best source first."""

    def explain_absence(self, series: str, day: date) -> str:
        """Why a day may be missing, and the remedy."""


@contextmanager
def parsing() -> Iterator[None]:
    """Blame the days asked for, not the service, for a reply that the file readers refuse."""
    try:
        yield
    except TailwattError as error:
        raise DataError(f"the reply could not be read ({error}) Fetch again later, or import a file.") from None
