"""Loads that jump by nature, such as offices, a campus whose generators trip, or a solar book at noon."""

import numpy as np

from tailwatt.screening.hourly_load import HourlyLoad

ERRATIC_CHANGE = 0.25
"""The mean change from one day to the next, as a share of the larger reading. Most loads have 0.05 to 0.1."""
FEWEST_DAYS = 7
RANGE_QUANTILE = 0.98
"""Of the daily extremes, so that a few glitches do not widen the range."""
RANGE_MARGIN = 0.75
"""The share of its range by which an erratic load may set a new record."""
PRECEDENTS, PRECEDENT_DAYS, PRECEDENT_RATIO = 3, 21, 1.5
"""A step is routine if this many of these days had one at the same hour, within this ratio of its size."""


class Record:
    """The whole history, by day and clock hour."""

    def __init__(self, readings: HourlyLoad, usable: np.ndarray) -> None:
        self._days = np.full((readings.day[-1] + 1, 24), np.nan)
        usable = usable & (readings.load_mw != 0)
        self._days[readings.day[usable], readings.hour[usable]] = readings.load_mw[usable]

    def has_precedents(self, step_mw: float, day: int, hour: int) -> bool:
        """Whether the load often takes this step at this hour. Marked hours count, so a new routine is learnt."""
        flat = self._days[max(day - PRECEDENT_DAYS, 0) : day].ravel()
        steps = np.diff(flat, prepend=np.nan)[hour::24]
        low, high = sorted([step_mw / PRECEDENT_RATIO, step_mw * PRECEDENT_RATIO])
        return bool(np.count_nonzero((steps > low) & (steps < high)) >= PRECEDENTS)

    def excuses(self, load_mw: float, day: int, hour: int) -> bool:
        """Whether earlier days were erratic at this hour, and this reading is not far outside their range."""
        days = self._days[:day]
        today, yesterday = days[1:, hour], days[:-1, hour]
        changes = np.abs(today - yesterday) / np.maximum(np.abs(today), np.abs(yesterday))
        changes = np.minimum(changes[~np.isnan(changes)], 1)
        if len(changes) < FEWEST_DAYS or changes.mean() < ERRATIC_CHANGE:
            return False
        low = np.nanquantile(np.fmin.reduce(days, axis=1), 1 - RANGE_QUANTILE)
        high = np.nanquantile(np.fmax.reduce(days, axis=1), RANGE_QUANTILE)
        margin = RANGE_MARGIN * (high - low)
        return bool(low - margin <= load_mw <= high + margin)
