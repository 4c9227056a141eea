"""The price that a load has lately fetched: a local straight line through recent pairs of load and price."""

import numpy as np

from tailwatt.days import hours_apart

_MEMORY_HOURS = 14 * 24
_CLOCK_HOURS_TO_FADE = 3
_SLOPE_PENALTY = 1e-3


def recent_price_at(
    load: np.ndarray, hour: np.ndarray, newest: np.ndarray, loads: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """For each `load` at its clock `hour`, from the hourly `loads` and `prices` up to the position `newest`.

    The series start at a midnight. A pair counts less for each day of age, and as its load and clock hour differ.
    """
    places = newest[:, None] - np.arange(_MEMORY_HOURS)
    paired = np.isfinite(loads[places] + prices[places])
    distance, price = (np.where(paired, values, 0) for values in (loads[places] - load[:, None], prices[places]))
    with np.errstate(divide="ignore", invalid="ignore"):

        def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)

        distance /= np.sqrt(mean((distance - mean(distance, paired)) ** 2, paired))
        age = newest[:, None] // 24 - places // 24 + hours_apart(places, hour[:, None]) / _CLOCK_HOURS_TO_FADE
        weights = paired * np.exp(-age) / (1 + distance**2) ** 2
        centred = distance - mean(distance, weights)
        slope = mean(centred * price, weights) / (mean(centred**2, weights) + _SLOPE_PENALTY)
        return (mean(price, weights) - slope * mean(distance, weights))[:, 0]
