"""The scale that load is modelled on, and what a share of a load means. Both work through zero."""

from dataclasses import dataclass

import numpy as np

# A load's trough is its 1% quantile over its level. An ISO's is about 0.6, and its errors grow with the load. A
# load with a low trough is a difference of demand and generation, whose errors do not shrink as it nears zero.
_TROUGH_QUANTILE = 0.01
_CLEAR_TROUGH, _NEAR_ZERO_TROUGH = 0.3, 0.1
_SMALL_SHARE_OF_LEVEL = 0.25
# The peak is a quantile, so that a few bad hours do not set it.
_PEAK_QUANTILE, _HEADROOM = 0.999, 1.25
_LEAST_LEVEL_MW = 1e-6


def level_of(loads: np.ndarray) -> float:
    """A load's usual size: the mean of its absolute values."""
    sizes = np.abs(loads[np.isfinite(loads)])
    return max(float(sizes.mean()), _LEAST_LEVEL_MW) if len(sizes) else _LEAST_LEVEL_MW


def _trough(loads: np.ndarray) -> float:
    return float(np.nanquantile(loads, _TROUGH_QUANTILE)) / level_of(loads)


def comes_near_zero(loads: np.ndarray) -> bool:
    return bool(np.isfinite(loads).any()) and _trough(loads) <= _NEAR_ZERO_TROUGH


def share_base(forecast_mw: np.ndarray, level_mw: float) -> np.ndarray:
    """What a share of the forecast is a share of: its size, but at least a quarter of the load's level."""
    return np.maximum(np.abs(forecast_mw), _SMALL_SHARE_OF_LEVEL * level_mw)


def at_share(forecast_mw: np.ndarray, share: float, level_mw: float) -> np.ndarray:
    """`share` times the forecast. Near and below zero, a share above one still lies above the forecast."""
    return forecast_mw + (share - 1) * share_base(forecast_mw, level_mw)


@dataclass(frozen=True)
class LoadScale:
    """The log of load between two knees, continued by its tangents outside them."""

    level_mw: float
    low_knee_mw: float
    high_knee_mw: float

    @classmethod
    def fit(cls, loads: np.ndarray) -> "LoadScale":
        """The nearer the loads come to zero, the higher the low knee, until the whole scale is straight."""
        level = level_of(loads)
        if not np.isfinite(loads).any():
            return cls(level, level, level)
        high = _HEADROOM * max(float(np.nanquantile(np.abs(loads), _PEAK_QUANTILE)), level)
        nearness = np.interp(_trough(loads), [_NEAR_ZERO_TROUGH, _CLEAR_TROUGH], [1, 0])
        low = _SMALL_SHARE_OF_LEVEL * level
        return cls(level, min(float(low * (high / low) ** nearness), high), high)

    @property
    def peak_mw(self) -> float:
        return self.high_knee_mw / _HEADROOM

    @property
    def is_straight(self) -> bool:
        return bool(np.isclose(self.low_knee_mw, self.high_knee_mw))

    def unit_mw(self, loads: np.ndarray) -> np.ndarray:
        """The MW in one unit of the scale, at each load."""
        return np.clip(loads, self.low_knee_mw, self.high_knee_mw)

    def from_mw(self, loads: np.ndarray) -> np.ndarray:
        unit = self.unit_mw(loads)
        return np.log(unit) + (loads - unit) / unit

    def to_mw(self, values: np.ndarray) -> np.ndarray:
        within = np.clip(values, np.log(self.low_knee_mw), np.log(self.high_knee_mw))
        return np.exp(within) * (1 + (values - within))


LOG_SCALE = LoadScale(0.0, _LEAST_LEVEL_MW, np.inf)
"""Plain logs, as in the papers."""
