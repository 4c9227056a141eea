"""Distributions given by quantiles: linear between the levels, exponential beyond them."""

from dataclasses import dataclass

import numba
import numpy as np
from scipy.special import exprel

LEVELS = np.arange(1, 100) / 100


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _quantiles(
    levels: np.ndarray, values: np.ndarray, left_rate: np.ndarray, right_rate: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    found, last = np.empty((len(values), wanted.shape[1])), len(levels) - 1
    for row in range(len(values)):
        below = 0
        for column, level in enumerate(wanted[min(row, len(wanted) - 1)]):
            if level < levels[0]:
                found[row, column] = values[row, 0] + np.log(level / levels[0]) / left_rate[row]
            elif level > levels[last]:
                found[row, column] = values[row, last] - np.log((1 - level) / (1 - levels[last])) / right_rate[row]
            else:
                # The wanted levels mostly rise, so the search goes on from the one before.
                while level < levels[below]:
                    below -= 1
                while level > levels[below + 1]:
                    below += 1
                share = (level - levels[below]) / (levels[below + 1] - levels[below])
                found[row, column] = values[row, below] + share * (values[row, below + 1] - values[row, below])
    return found


@dataclass(frozen=True)
class Distribution:
    """One distribution per row."""

    levels: np.ndarray
    """(m,), rising."""
    values: np.ndarray
    """(rows, m), never falling along a row."""
    left_rate: np.ndarray
    """(rows,): one over the mean distance below the first quantile."""
    right_rate: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Distribution":
        return Distribution(self.levels, self.values[rows], self.left_rate[rows], self.right_rate[rows])

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        """(rows, k) values at `levels`, which is (k,) or (rows, k)."""
        arrays = (self.levels, self.values, self.left_rate, self.right_rate, np.atleast_2d(levels))
        # Copies, so that one compiled version serves every layout.
        return _quantiles(*(np.array(array, dtype=float, order="C") for array in arrays))

    def cdf(self, outcomes: np.ndarray) -> np.ndarray:
        """(rows,) probabilities; NaN for a missing outcome, and the middle of the jump on tied quantiles."""
        column = outcomes[:, None]
        below, up_to = (self.values < column).sum(axis=1), (self.values <= column).sum(axis=1)
        rows, last = np.arange(len(outcomes)), len(self.levels) - 1
        upper = np.clip(below, 1, last)
        start, end = self.values[rows, upper - 1], self.values[rows, upper]
        share = (outcomes - start) / np.where(end > start, end - start, 1)
        result = self.levels[upper - 1] + share * (self.levels[upper] - self.levels[upper - 1])
        tied = (self.levels[np.minimum(below, last)] + self.levels[up_to - 1]) / 2
        result = np.where(up_to > below, tied, result)
        under, over = self.values[:, 0] - outcomes, outcomes - self.values[:, -1]
        left = self.levels[0] * np.exp(-self.left_rate * np.maximum(under, 0))
        right = 1 - (1 - self.levels[-1]) * np.exp(-self.right_rate * np.maximum(over, 0))
        return np.where(under > 0, left, np.where(over > 0, right, result))

    def mean_exp(self, power: float = 1.0, cap: float = np.inf) -> np.ndarray:
        """E[exp(power · min(y, cap))] in closed form, for power ≥ 0; infinite where the tail is too heavy."""
        raw = power * self.values
        top = power * cap if power else np.inf
        capped = np.minimum(raw, top)
        rise, raw_rise = np.diff(capped, axis=1), np.diff(raw, axis=1)
        under_cap = np.divide(rise, raw_rise, out=np.ones_like(rise), where=raw_rise > 0)
        heights = np.exp(capped)
        body = (under_cap * heights[:, :-1] * exprel(rise) + (1 - under_cap) * heights[:, 1:]) @ np.diff(self.levels)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            still_capped = np.exp(-self.left_rate * np.maximum(self.values[:, 0] - cap, 0))
            left = 1 - still_capped * power / (self.left_rate + power)
            excess = self.right_rate - power
            if np.isinf(top):
                right = np.where(excess > 0, self.right_rate / excess, np.inf)
            else:
                room = np.maximum(cap - self.values[:, -1], 0)
                right = self.right_rate * room * exprel(-excess * room) + np.exp(-excess * room)
        return body + self.levels[0] * heights[:, 0] * left + (1 - self.levels[-1]) * heights[:, -1] * right


def pinball(quantiles: np.ndarray, outcomes: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """(rows,) pinball loss, averaged over the levels."""
    errors = outcomes[:, None] - quantiles
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
