"""Distributions given by quantiles: linear between the levels, exponential beyond them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

LEVELS = np.arange(1, 100) / 100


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
        low, high = self.levels[0], self.levels[-1]
        levels = np.atleast_2d(levels)
        position = np.interp(levels, self.levels, np.arange(len(self.levels)))
        below = np.minimum(position.astype(int), len(self.levels) - 2)
        start = np.take_along_axis(self.values, below, axis=1)
        body = start + (position - below) * (np.take_along_axis(self.values, below + 1, axis=1) - start)
        left = np.log(np.minimum(levels, low) / low) / self.left_rate[:, None]
        right = np.log((1 - np.maximum(levels, high)) / (1 - high)) / self.right_rate[:, None]
        return body + left - right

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
