"""Sum meter intervals of any length into the market's clock hours."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tailwatt.errors import TailwattError
from tailwatt.meters import MeterHours
from tailwatt.sources.files.names import EXPORT, KWH
from tailwatt.sources.files.table import quoted
from tailwatt.words import counted

HOUR_SECONDS = 3600
DAY_SECONDS = 23 * HOUR_SECONDS
"""The shortest day: the one on which the clocks go forward."""
LAST_SECOND = 48_000 * 86_400
ENERGY = (KWH, EXPORT)
_BLOCK_CELLS = 10_000_000
_LONGEST_GAP_HOURS = 2 * 8784
_NOTES = {
    "repeats": ("repeated reading", "Counted once: {}."),
    "daily": ("reading", "Left out {} of a day or longer: such readings say nothing of the hour."),
    "lone": ("reading", "Left out {} of unknown length: the meter has no other."),
    "spread": ("reading", "Spread {} evenly over the clock hours that each spans."),
    "missing": ("meter-hour", "Left {} missing: not wholly covered by readings."),
}


@dataclass
class HourSums:
    """Sums one source a batch of whole meters at a time, keeping count of what the user should be told."""

    source: str
    timezone: str
    counts: Counter[str] = field(default_factory=Counter)

    def blocks(
        self, ids: list[str], meter: np.ndarray, start: np.ndarray, seconds: np.ndarray, *energy: np.ndarray
    ) -> Iterator[MeterHours]:
        """Rows are sorted by `meter`, an index into `ids`, then by `start`, in seconds since 1970.

        `energy` is the net kWh, and perhaps the export within it.
        """
        self.refuse(ids, meter, start, seconds <= 0, "has no length")
        self.refuse(ids, meter, start, np.isinf(energy[0]), "is infinite")
        keep = ~np.isnan(energy[0])
        daily = keep & (seconds >= DAY_SECONDS)
        self.counts["daily"] += int(daily.sum())
        meter, start, seconds, *flows = rows_where(keep & ~daily, meter, start, seconds, *energy)
        if not len(meter):
            return
        same = meter[1:] == meter[:-1]
        overlap = same & (start[1:] < start[:-1] + seconds[:-1])
        if overlap.any():
            repeat = overlap & (start[1:] == start[:-1]) & (seconds[1:] == seconds[:-1])
            self.refuse(ids, meter[1:], start[1:], overlap & ~repeat, "overlaps another")
            unequal = repeat & np.any([np.abs(np.diff(kwh)) > 1e-9 for kwh in flows], axis=0)
            self.refuse(ids, meter[1:], start[1:], unequal, "is given twice, with different values")
            self.counts["repeats"] += int(repeat.sum())
            meter, start, seconds, *flows = rows_where(np.r_[True, ~repeat], meter, start, seconds, *flows)
        # The latest reading sets the phase of the hours, so a stray early one cannot.
        offset = pd.Timestamp(int(start.max()), unit="s", tz=self.timezone).utcoffset()
        phase = -int(offset.total_seconds() if offset else 0) % HOUR_SECONDS
        meter, hour, seconds, *flows = self._split(meter, start - phase, seconds, flows)
        if not (first := np.r_[True, (meter[1:] != meter[:-1]) | (hour[1:] != hour[:-1])]).all():
            at = np.flatnonzero(first)
            meter, hour = meter[at], hour[at]
            seconds, *flows = (np.add.reduceat(column, at) for column in (seconds, *flows))
        whole = seconds == HOUR_SECONDS
        ends = np.flatnonzero(np.r_[meter[1:] != meter[:-1], True])
        self.counts["whole"] += int(whole.sum())
        self.counts["missing"] += int((hour[ends] - hour[np.r_[0, ends[:-1] + 1]] + 1).sum() - whole.sum())
        yield from _packed(ids, meter, hour, [np.where(whole, kwh, np.nan) for kwh in flows], phase)

    def finish(self, notes: list[str]) -> None:
        """Add the notes, or raise if the source gave no whole hour."""
        if not self.counts["whole"]:
            cause = "readings of a day or longer say nothing of the hour"
            if not self.counts["daily"]:
                cause = "no hour is wholly covered by readings"
            raise TailwattError(f"{self.source}: {cause}. Export consecutive intervals of an hour or less.")
        notes.extend(text.format(counted(n, noun)) for key, (noun, text) in _NOTES.items() if (n := self.counts[key]))

    def refuse(self, ids: list[str], meter: np.ndarray, start: np.ndarray, bad: np.ndarray, problem: str) -> None:
        """Raise for the first bad reading, naming its meter and time."""
        if bad.any():
            row = bad.argmax()
            time = pd.Timestamp(int(start[row]), unit="s", tz=self.timezone).isoformat(" ", "minutes")
            raise TailwattError(
                f"{self.source}: the reading of meter {quoted(ids[meter[row]])} at {time} {problem}. "
                "Correct or delete it, or export the data again."
            )

    def _split(
        self, meter: np.ndarray, start: np.ndarray, seconds: np.ndarray, flows: list[np.ndarray]
    ) -> tuple[np.ndarray, ...]:
        """Cut readings at the hours: the meter, hour number, seconds and energy of each piece."""
        hour, end = start // HOUR_SECONDS, start + seconds
        if not (spread := int((end > (hour + 1) * HOUR_SECONDS).sum())):
            return meter, hour, seconds, *flows
        self.counts["spread"] += spread
        pieces = (end - 1) // HOUR_SECONDS - hour + 1
        row = np.repeat(np.arange(len(hour)), pieces)
        hour = hour[row] + np.arange(len(row)) - (pieces.cumsum() - pieces)[row]
        inside = np.minimum(end[row], (hour + 1) * HOUR_SECONDS) - np.maximum(start[row], hour * HOUR_SECONDS)
        return meter[row], hour, inside, *(kwh[row] * (inside / seconds[row]) for kwh in flows)


def to_hours(source: str, intervals: pd.DataFrame, timezone: str, notes: list[str]) -> list[MeterHours]:
    """Hourly blocks from rows of meter_id, interval_start (UTC), seconds, kwh and perhaps the export_kwh within it."""
    if intervals[["meter_id", "interval_start", "seconds"]].isna().any(axis=None):
        raise TailwattError(f"{source}: a reading has no meter, start or length. Export the data again.")
    meter, ids = pd.factorize(intervals["meter_id"])
    start = epoch_seconds(intervals["interval_start"])
    order, names = np.lexsort((start, meter)), [str(name) for name in ids]
    meter, start, seconds = meter[order], start[order], intervals["seconds"].to_numpy("int64")[order]
    energy = intervals.filter(ENERGY).to_numpy("float64")[order].T
    sums = HourSums(source, timezone)
    blocks = list(sums.blocks(names, meter, start, seconds, *energy))
    sums.finish(notes)
    return blocks


def epoch_seconds(times: pd.Series) -> np.ndarray:
    return pd.DatetimeIndex(times).as_unit("s").to_numpy("datetime64[s]").astype("int64")


def rows_where(keep: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
    return columns if keep.all() else tuple(column[keep] for column in columns)


def _packed(
    ids: list[str], meter: np.ndarray, hour: np.ndarray, flows: list[np.ndarray], phase: int
) -> Iterator[MeterHours]:
    """Blocks of bounded size. Times years apart go to separate blocks, so a meter may be in several."""
    low, high = int(hour.min()), int(hour.max())
    if high - low > _LONGEST_GAP_HOURS:
        present = np.flatnonzero(np.bincount(hour - low)) + low
        gaps = np.diff(present)
        if gaps.max() > _LONGEST_GAP_HOURS:
            early = hour <= present[gaps.argmax()]
            for part in (early, ~early):
                yield from _packed(ids, meter[part], hour[part], [kwh[part] for kwh in flows], phase)
            return
    edges = np.flatnonzero(np.r_[True, meter[1:] != meter[:-1], True])
    step = max(1, _BLOCK_CELLS // (high - low + 1))
    for at in range(0, len(edges) - 1, step):
        bounds = edges[at : at + step + 1]
        rows = slice(bounds[0], bounds[-1])
        first, width = int(hour[rows].min()), int(np.ptp(hour[rows])) + 1
        places = np.repeat(np.arange(len(bounds) - 1) * width - first, np.diff(bounds)) + hour[rows]
        cells = np.full((len(flows), len(bounds) - 1, width), np.nan)
        for matrix, kwh in zip(cells, flows, strict=True):
            matrix.ravel()[places] = kwh[rows]
        export = None if np.isnan(cells[1:]).all() else cells[1]
        hours = pd.date_range(
            pd.Timestamp(first * HOUR_SECONDS + phase, unit="s", tz="UTC"), periods=width, freq="h", unit="us"
        )
        yield MeterHours([ids[code] for code in meter[bounds[:-1]]], hours, cells[0], export)
