"""The cheapest group of a given size."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike


def recruit(cost_usd: ArrayLike, energy_kwh: ArrayLike, size: int) -> np.ndarray:
    """The indices, rising, of the `size` meters whose total cost over their total energy is least.

    Dinkelbach's iteration is exact: it stops when no group beats the current rate. The answer is in general not the
    meters with the lowest rates of their own.
    """
    cost, energy = np.asarray(cost_usd, dtype=float), np.asarray(energy_kwh, dtype=float)
    if cost.ndim != 1 or cost.shape != energy.shape:
        raise ValueError(
            f"cost_usd and energy_kwh need one value for each meter, not shapes {cost.shape} and {energy.shape}."
        )
    if not isinstance(size, Integral) or not 1 <= size <= len(cost):
        raise ValueError(f"size must be a whole number from 1 to {len(cost)}, not {size!r}.")
    if not (np.isfinite(cost).all() and np.isfinite(energy).all() and energy.min() > 0):
        raise ValueError("Every cost must be finite and every energy positive. Set aside dead and exporting meters.")
    scores, group, rate = cost / energy, np.arange(size), np.inf
    while True:
        candidate = np.argpartition(scores, size - 1)[:size]
        candidate_rate = cost[candidate].sum() / energy[candidate].sum()
        if candidate_rate >= rate:
            return np.sort(group)
        group, rate = candidate, candidate_rate
        scores = cost - rate * energy


def sizes_between(smallest: int, largest: int, growth: float) -> list[int]:
    """Group sizes that grow by about `growth` each time, with both ends."""
    count = int(np.log(largest / smallest) / np.log(growth)) + 2
    return sorted({round(size) for size in np.geomspace(smallest, largest, count)})
