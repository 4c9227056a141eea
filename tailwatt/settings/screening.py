"""Settings of the screening of load."""

import re
from datetime import date, datetime, timedelta
from typing import Self

from pydantic import field_validator, model_validator

from tailwatt.settings.section import Section

_DAY_OR_HOUR = re.compile(r"\d{4}-\d\d-\d\d(?P<hour>[ T]\d\d:00(:00)?)?")
_FORMS = 'Write a day, an hour or a range, as in "2025-06-15", "2025-06-15 14:00" or "2025-06-01 to 2025-06-10"'


def clock_span(text: str) -> tuple[datetime, datetime]:
    """The start and the end, on the market's clock, of a day, an hour, or a range that includes both of its ends."""
    parts = [part.strip() for part in text.split(" to ", maxsplit=1)]
    matches = [_DAY_OR_HOUR.fullmatch(part) for part in parts]
    if not matches[0] or not matches[-1]:
        raise ValueError(f"cannot read {text!r}. {_FORMS}")
    length = timedelta(hours=1) if matches[-1]["hour"] else timedelta(days=1)
    try:
        start, end = datetime.fromisoformat(parts[0]), datetime.fromisoformat(parts[-1]) + length
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not on the calendar ({error}). {_FORMS}") from None
    if end <= start:
        raise ValueError(f"{text!r} ends before it starts. Put the earlier one first")
    return start, end


class ScreeningSettings(Section):
    """Which readings of load are marked as suspect, and so not used."""

    enabled: bool = True
    """Whether to look for spikes, dropouts, stuck values, false zeros and changes of unit."""
    trust: tuple[str, ...] = ()
    """Local days, hours or ranges never to mark: "2025-06-15", "2025-06-15 14:00", "2025-06-01 to 2025-06-10"."""
    distrust: tuple[str, ...] = ()
    """Days, hours or ranges that are always marked, even if `enabled` is false."""

    @field_validator("trust", "distrust", mode="before")
    @classmethod
    def _readable(cls, given: object) -> tuple[str, ...]:
        if not isinstance(given, list | tuple):
            raise ValueError('this must be a list in square brackets, as in ["2025-06-15"]')
        # TOML reads a day without quotes as a date.
        texts = tuple(entry.isoformat() if isinstance(entry, date) else str(entry) for entry in given)
        for text in texts:
            clock_span(text)
        return texts

    @model_validator(mode="after")
    def _no_hour_in_both(self) -> Self:
        for trusted in self.trust:
            for distrusted in self.distrust:
                starts, ends = zip(clock_span(trusted), clock_span(distrusted), strict=True)
                if max(starts) < min(ends):
                    raise ValueError(
                        f"trust has {trusted!r} and distrust has {distrusted!r}, which overlap. Change one"
                    )
        return self
