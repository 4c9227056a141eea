"""What is usual for a load, from its recent days."""

from dataclasses import dataclass

import numpy as np

_HOURS = np.arange(24)
_BEFORE, _AFTER = (_HOURS - 1) % 24, (_HOURS + 1) % 24
PROFILE_DAYS = 7
"""The profile follows the weather, so it looks back less far than the rest."""
FEW_DAYS = 4
"""In so few, a glitch would pass for its hour's habit: the profile is smoothed, and all hours share one noise."""
NOISE_QUANTILE = 0.9
"""High enough to see a solar book's cloudy days, and low enough not to see the glitches that were missed."""


@dataclass(frozen=True)
class Habits:
    """Each list has an entry for each clock hour."""

    profile_mw: list[float]
    noise_mw: list[float]
    """How far the step into this hour strays from its usual size."""
    tie_chance: list[float]
    """How often this hour repeats the reading before it."""
    nearest_zero_mw: list[float]
    size_mw: float
    """The typical distance from zero."""


def _quantile(table: np.ndarray, share: float) -> np.ndarray:
    """Of each column, passing NaN by. `np.nanquantile` would take most of screening's time."""
    count = (~np.isnan(table)).sum(axis=0)
    return np.sort(table, axis=0)[(share * (count - 1) + 0.25).astype(int), np.arange(table.shape[1])]


def _filled(by_hour: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(by_hour)
    if seen.all():
        return by_hour
    return np.interp(_HOURS, _HOURS[seen], by_hour[seen], period=24) if seen.any() else np.zeros(24)


def habits_of(days: np.ndarray) -> Habits:
    """`days` is MW by day and clock hour, with NaN for no sound reading. It holds at least one."""
    flat = days.ravel()
    steps = np.concatenate([[np.nan], flat[1:] - flat[:-1]]).reshape(days.shape)
    profile = _quantile(days[-PROFILE_DAYS - 1 :], 0.5)
    if np.isnan(profile).any():
        profile = _filled(_quantile(days, 0.5))
    strays = np.abs(steps - _quantile(steps, 0.5))
    noise = _filled(_quantile(np.vstack([strays[:, _BEFORE], strays, strays[:, _AFTER]]), NOISE_QUANTILE))
    if len(days) <= FEW_DAYS:
        profile = np.median([profile[_BEFORE], profile, profile[_AFTER]], axis=0)
        noise = _filled(_quantile(np.abs(steps).reshape(-1, 1), 0.75).repeat(24))
    ties, counts = (steps == 0).sum(axis=0), (~np.isnan(steps)).sum(axis=0)
    # The added halves and ones keep a few days without a tie from proving that there are none.
    overall = (ties.sum() + 0.5) / (counts.sum() + 1)
    tie_chance = np.maximum(overall, (ties + overall) / (counts + 1))
    magnitudes = np.sort(np.abs(flat[~np.isnan(flat)]))
    size = max(magnitudes[len(magnitudes) // 2], np.abs(profile).mean())
    nearest_zero = _filled(np.fmin.reduce(np.abs(days)))
    return Habits(profile.tolist(), noise.tolist(), tie_chance.tolist(), nearest_zero.tolist(), float(size))
