"""Daily recalibration: each level is mapped through the distribution of recent, already known PITs."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri

from tailwatt.days import HOUR, clock, hours_apart
from tailwatt.forecast.distribution import LEVELS, Distribution
from tailwatt.forecast.knowledge import Knowledge
from tailwatt.forecast.targets import OUTCOME_COLUMNS, RT_PRICE
from tailwatt.settings.forecast import CalibrationSettings

_SCORES = ndtri(LEVELS)
_EXTREME_PIT = 2e-4


def calibrated_levels(
    pits: pd.Series, delivery: pd.DatetimeIndex, target: str, knowledge: Knowledge, settings: CalibrationSettings
) -> np.ndarray:
    """(delivery hours, 99): the fitted model's level that has lately behaved like each nominal level.

    `pits` are the fitted model's, indexed by hour in time order.
    """
    pits = pits.dropna()
    scores, ends = ndtri(pits.to_numpy().clip(_EXTREME_PIT, 1 - _EXTREME_PIT)), pits.index + HOUR
    local = clock(delivery, knowledge.timezone)
    series = OUTCOME_COLUMNS.values() if target == RT_PRICE else [OUTCOME_COLUMNS[target]]
    known = np.min([ends.searchsorted(knowledge.until(name, local.normalize()), "right") for name in series], axis=0)
    pit_hours, mapped = clock(pits.index, knowledge.timezone).hour.to_numpy(), np.tile(_SCORES, (len(delivery), 1))
    size, latest = (days * (2 * settings.hours + 1) for days in (settings.days, settings.drift_days))
    for hour in range(24):
        near = np.flatnonzero(hours_apart(pit_hours, hour) <= settings.hours)
        rows = np.flatnonzero(local.hour == hour)
        ends = near.searchsorted(known[rows])
        # Counted in observations, not days, so that a gap reaches further back instead of leaving too few.
        windows = sliding_window_view(np.append(np.full(size, np.nan), scores[near]), size)[ends]
        rows, windows, counts = rows[ends > 0], windows[ends > 0], np.minimum(ends[ends > 0], size)[:, None]
        places = (LEVELS * (counts + 1) - 1).clip(0, counts - 1)
        ordered = np.sort(windows, axis=1)
        low, high = (np.take_along_axis(ordered, side(places).astype(int), axis=1) for side in (np.floor, np.ceil))
        seen = low + places % 1 * (high - low)
        unusual = windows - np.nansum(windows, axis=1, keepdims=True) / counts
        drift = np.nansum(unusual[:, -latest:], axis=1, keepdims=True) / latest
        mapped[rows] += settings.weight * counts / size * (seen - _SCORES) + settings.drift_weight * drift
    return ndtr(mapped)


def recalibrate(distribution: Distribution, levels: np.ndarray) -> Distribution:
    """The 99 recalibrated quantiles. The tails keep the fitted model's rates."""
    return Distribution(LEVELS, distribution.quantile(levels), distribution.left_rate, distribution.right_rate)
