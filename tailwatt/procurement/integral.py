"""The bivariate integral E[φ(price) · (A·ψ(load) − B)₊], for exponential φ and ψ.

Both variables are logs. The price is integrated in closed form at each of a set of load nodes. Between two nodes
the log of that conditional mean is taken as linear in log load, which is exact when the price's slope on load is
the same at every level and no cap binds. Each piece of the load, tails included, then integrates in closed form.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from tailwatt.forecast.distribution import Distribution

# Extra nodes in each of the load's tails, in mean exceedances from its edge. They follow the bend of a capped price.
_TAIL_STEPS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 14, 20])


@dataclass(frozen=True)
class ConditionalPrice:
    """Log-price quantiles that are linear in log load: `planes + load_slopes × log load`, each (rows, m)."""

    levels: np.ndarray
    planes: np.ndarray
    load_slopes: np.ndarray
    left_rate: np.ndarray
    right_rate: np.ndarray

    def given(self, log_load: np.ndarray) -> Distribution:
        values = np.sort(self.planes + self.load_slopes * log_load[:, None], axis=1)
        return Distribution(self.levels, values, self.left_rate, self.right_rate)


class Shortfall:
    """Integrals over the loads above a threshold, weighted by φ = exp(price_power × log price).

    With no `price`, φ is one.
    """

    def __init__(
        self,
        load: Distribution,
        price: ConditionalPrice | None,
        price_power: float = 1.0,
        log_cap: float = np.inf,
    ) -> None:
        self.load = load
        left, right = load.left_rate[:, None], load.right_rate[:, None]
        self.nodes = np.hstack(
            [
                load.values[:, :1] - _TAIL_STEPS[::-1] / left,
                load.values,
                load.values[:, -1:] + _TAIL_STEPS / right,
            ]
        )
        self._log_price = np.zeros_like(self.nodes)
        if price:
            means = [price.given(column).mean_exp(price_power, log_cap) for column in self.nodes.T]
            self._log_price = np.log(np.column_stack(means))
        # Along a piece, from t = 0 to 1, the probability density is `_density × exp(_density_rise × t)`.
        steps = np.diff(_TAIL_STEPS, prepend=0)
        left_density = load.levels[0] * (steps * np.exp(-_TAIL_STEPS))[::-1]
        right_density = (1 - load.levels[-1]) * steps * np.exp(steps - _TAIL_STEPS)
        self._density = np.concatenate([left_density, np.diff(load.levels), right_density])
        self._density_rise = np.concatenate([steps[::-1], np.zeros(len(load.levels) - 1), -steps])

    def above(self, thresholds: np.ndarray, load_power: float) -> np.ndarray:
        """E[φ · exp(load_power × y); y > threshold], for (rows, k) thresholds in log load."""
        finite = np.isfinite(self._log_price).all(axis=1, keepdims=True)
        height = np.where(finite, self._log_price, 0) + load_power * self.nodes
        rise = np.diff(height, axis=1) + self._density_rise
        start = self._density * np.exp(height[:, :-1])
        pieces = start * exprel(rise)
        from_node = np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1]

        # The outermost pieces go on for ever, so t is not cut off at their outer ends.
        last = pieces.shape[1] - 1
        piece = np.clip([np.searchsorted(n, t) - 1 for n, t in zip(self.nodes, thresholds, strict=True)], 0, last)

        def at(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(values, piece, axis=1)

        t = np.clip((thresholds - at(self.nodes)) / np.maximum(at(np.diff(self.nodes, axis=1)), 1e-300), -50, 50)
        decay = -rise[:, -1:]
        converges = finite & (decay > 0)
        beyond = start[:, -1:] * np.exp(-decay) / np.where(converges, decay, 1)
        total = at(from_node) + beyond - at(start) * t * exprel(at(rise) * t)
        return np.where(converges, np.maximum(total, 0), np.inf)

    def payoff(self, a: float, b: np.ndarray, load_power: float = 1.0) -> np.ndarray:
        """E[φ · (a · exp(load_power × y) − b)₊], for a > 0 and (rows, k) strikes b."""
        with np.errstate(divide="ignore", invalid="ignore"):
            thresholds = np.log(np.maximum(b, 0) / a) / load_power
            gross = a * self.above(thresholds, load_power)
            return np.where(np.isinf(gross), np.inf, np.maximum(gross - b * self.above(thresholds, 0.0), 0))

    def threshold(self, weight: np.ndarray) -> np.ndarray:
        """The log load y at which E[φ; load > y] falls to `weight`; −∞ where it never exceeds it."""
        curve = self.above(self.nodes, 0.0)
        found = [np.interp(-w, -c, n) for w, c, n in zip(weight, curve, self.nodes, strict=True)]
        return np.where(weight >= curve[:, 0], -np.inf, found)
