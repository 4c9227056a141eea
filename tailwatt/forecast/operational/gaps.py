"""Stand-ins for missing loads, and the weeding of load forecasts. They serve as features, never as outcomes.

Every array here is days × clock hours.
"""

import numpy as np
import pandas as pd

_HOURS_BEFORE, HOURS_AFTER = 72, 24
"""The neighbours that a gap is filled from."""
_PROFILE_DAYS, _WEEKS = 7, 4

_REFERENCE_DAYS = 28
# A forecast is wild this many daily swings beyond the usual day's range. A heat wave adds about one.
_WILD_SWINGS = 2.0
# A load whose usual low is above this share of its usual high does not fall to a third of that low.
_CLEAR_OF_ZERO, _DROPOUT_SHARE = 0.2, 1 / 3


def _profile(values: np.ndarray) -> np.ndarray:
    """What the days before each day lead one to expect: the week's mean, and that weekday's usual difference."""
    days = pd.DataFrame(values)
    week = days.ffill().rolling(_PROFILE_DAYS, min_periods=1).mean().shift(1)
    earlier = np.array([(days - week).shift(7 * weeks) for weeks in range(1, _WEEKS + 1)])
    # Divided by one more than their number, since a few weeks' differences are partly weather.
    return week.to_numpy() + np.nansum(earlier, axis=0) / (np.isfinite(earlier).sum(axis=0) + 1)


def _covariance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of departures from the profile: weather that lasts days, its daily shape, passing hours, and noise."""
    apart = np.abs(one[:, None] - other)
    same_time_of_day = np.exp(-2 * np.sin(np.pi * apart / 24) ** 2)
    passing = (1 + apart / 4) * np.exp(-apart / 4)
    return np.exp(-apart / 48) * (0.4 + 0.4 * same_time_of_day) + 0.2 * passing + 0.002 * (apart == 0)


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Each gap as the profile plus the departure from it that the neighbouring hours imply, by kriging.

    A stand-in depends on nothing later than `HOURS_AFTER` past the end of its gap.
    """
    profile = _profile(values).ravel()
    filled = values.flatten()
    departures = filled - profile
    missing = np.flatnonzero(np.isnan(filled) & np.isfinite(profile))
    if not len(missing):
        return values
    known = np.flatnonzero(np.isfinite(departures))
    for gap in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
        first, last = known.searchsorted([gap[0] - _HOURS_BEFORE, gap[-1] + HOURS_AFTER + 1])
        near = known[first:last]
        weights = np.linalg.solve(_covariance(near, near), departures[near])
        filled[gap] = profile[gap] + _covariance(gap, near) @ weights
    return filled.reshape(values.shape)


def believable_forecasts(values: np.ndarray) -> np.ndarray:
    """A load forecast without its wild values, or zeros that mean missing, judged by its own earlier days."""
    days = pd.DataFrame(np.where(values == 0, np.nan, values))
    extremes = pd.DataFrame({"low": days.min(axis=1), "high": days.max(axis=1)})
    usual = extremes.rolling(_REFERENCE_DAYS, min_periods=1).median().shift(1)
    low, high = usual[["low"]].to_numpy(), usual[["high"]].to_numpy()
    reach = _WILD_SWINGS * np.maximum(high - low, np.abs(high) / 2)
    dropout = (low > _CLEAR_OF_ZERO * high) & (values < _DROPOUT_SHARE * low)
    only_zeros = np.isnan(low) & (values == 0)
    return np.where(dropout | only_zeros | (values < low - reach) | (values > high + reach), np.nan, values)
