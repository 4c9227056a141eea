"""A month's suspect hours.

The readings that are new at one deadline are judged together, on all that is known then, and never again. So no mark
depends on anything that a bid using it could not have known.
"""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from tailwatt.days import day_start, month_of, today
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.screening import reasons
from tailwatt.screening.hourly_load import HourlyLoad, readings_through
from tailwatt.screening.units import follow_units
from tailwatt.screening.walk import Walk
from tailwatt.settings.screening import ScreeningSettings

WARM_UP_HOURS = 35 * 24
"""Readings walked through before the month: four weeks for the habits, and one for an episode under way to end."""


def _walk(readings: HourlyLoad, first: int) -> Walk:
    units = follow_units(readings)
    load = readings.load_mw
    changing = np.diff(load, prepend=np.nan) != 0
    informative = np.flatnonzero((changing & (load != 0) & ~units.wrong & ~readings.distrusted)[:first])
    start = informative[-WARM_UP_HOURS] if len(informative) >= WARM_UP_HOURS else 0
    walk = Walk(readings, units)
    for block in readings.blocks:
        if block.stop > start:
            switches = [at for at in units.switches if block.start < at < block.stop]
            for edges in pairwise([block.start, *switches, block.stop]):
                walk.judge(slice(*edges))
    return walk


def screen(load: pd.Series, month: date, knowledge: Knowledge, settings: ScreeningSettings) -> pd.DataFrame:
    """The marked hours of the local `month`: `interval_start`, `load_mw`, `expected_mw` and `reason`.

    `load` is MW by UTC hour start, for the month and up to twelve before it. Gaps are absent or NaN.
    `expected_mw` is NaN where there is nothing to expect it from.
    """
    readings = readings_through(load, month, knowledge, settings)
    first = int(readings.times.searchsorted(day_start(month, knowledge.timezone)))
    reason = dict.fromkeys(np.flatnonzero(readings.distrusted).tolist(), reasons.SET_ASIDE)
    expected_mw: dict[int, float] = {}
    if settings.enabled and first < len(readings.times):
        walk = _walk(readings, first)
        reason, expected_mw = walk.reason, walk.expected_mw
    marked = sorted(at for at in reason if at >= first)
    return pd.DataFrame(
        {
            "interval_start": readings.times[marked],
            "load_mw": readings.load_mw[marked],
            "expected_mw": np.array([expected_mw.get(at, np.nan) for at in marked], dtype=float),
            "reason": pd.array([reason[at] for at in marked], dtype="str"),
        }
    )


def unit_since(load: pd.Series, knowledge: Knowledge, settings: ScreeningSettings) -> pd.Timestamp | None:
    """When the unit now accepted took over from another, if it ever did. Give only the load that is known.

    A history that opens in the wrong unit has nothing to be compared with, so those hours are never marked. A fit
    should leave out everything before this instant.
    """
    if load.empty or not settings.enabled:
        return None
    readings = readings_through(load, month_of(today(knowledge.timezone, load.index.max())), knowledge, settings)
    switches = follow_units(readings).switches
    return readings.times[switches[-1]] if switches else None
