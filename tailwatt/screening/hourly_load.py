"""A load's readings, cut into the blocks in which they became known."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from tailwatt.days import DAY, HOUR, add_months, clock, day_start, local_months
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.settings.screening import ScreeningSettings, clock_span


@dataclass(frozen=True)
class HourlyLoad:
    """Each array has one entry for each hour that has a reading, oldest first."""

    times: pd.DatetimeIndex
    load_mw: np.ndarray
    elapsed: np.ndarray
    """Hours since the first reading."""
    day: np.ndarray
    """Local days since the first reading's."""
    hour: np.ndarray
    """On the market's clock."""
    trusted: np.ndarray
    distrusted: np.ndarray
    blocks: list[slice]
    """The readings that are newly known at one deadline, and lie in one month."""


def _within(local: pd.DatetimeIndex, spans: tuple[str, ...]) -> np.ndarray:
    inside = np.zeros(len(local), dtype=bool)
    for start, end in map(clock_span, spans):
        inside |= (local >= start) & (local < end)
    return inside


def _blocks(times: pd.DatetimeIndex, knowledge: Knowledge) -> list[slice]:
    if times.empty:
        return []
    days = pd.date_range(times[0].date() - DAY, times[-1].date() + 3 * DAY + knowledge.delay_hours["load_mw"] * HOUR)
    known = (times + HOUR).searchsorted(knowledge.until("load_mw", days).as_unit("us"), side="right")
    months = local_months(times, knowledge.timezone)
    turns = np.flatnonzero(months[1:] != months[:-1]) + 1
    edges = np.unique(np.concatenate([[0, len(times)], known, turns]))
    return [slice(start, stop) for start, stop in pairwise(edges.tolist())]


def readings_through(load: pd.Series, month: date, knowledge: Knowledge, settings: ScreeningSettings) -> HourlyLoad:
    """The readings up to the end of the local `month`."""
    load = load.astype(float).sort_index()
    times = pd.DatetimeIndex(pd.to_datetime(load.index, utc=True, cache=False)).as_unit("us")
    kept = np.isfinite(load.to_numpy()) & (times < day_start(add_months(month, 1), knowledge.timezone))
    times = times[kept]
    local = clock(times, knowledge.timezone)
    hours = times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(int)
    days = local.to_numpy().astype("datetime64[D]").astype(int)
    return HourlyLoad(
        times=times,
        load_mw=load.to_numpy()[kept],
        elapsed=hours - hours[:1],
        day=days - days[:1],
        hour=local.hour.to_numpy(),
        trusted=_within(local, settings.trust),
        distrusted=_within(local, settings.distrust),
        blocks=_blocks(times, knowledge),
    )
