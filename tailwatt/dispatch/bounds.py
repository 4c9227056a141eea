"""Bounds on the probability that a dispatch breaks its constraints."""

from bisect import bisect_left
from numbers import Integral

import numpy as np
import scipy
from scipy.special import betainccinv, gammaln, logsumexp


def _log_choose(total: int, chosen: np.ndarray | int) -> np.ndarray:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)


def _log_beta(scenarios: int, removed: int, dimension: int, epsilon: float) -> float:
    """Of C(p + d − 1, p) × P(Binomial(N, ε) ≤ p + d − 1)."""
    counts = np.arange(removed + dimension)
    terms = _log_choose(scenarios, counts) + counts * np.log(epsilon) + (scenarios - counts) * np.log1p(-epsilon)
    return float(_log_choose(removed + dimension - 1, removed) + logsumexp(terms))


def _check(removed: int, dimension: int, beta: float) -> None:
    if not (isinstance(removed, Integral) and isinstance(dimension, Integral) and removed >= 0 and dimension >= 1):
        raise ValueError(
            f"removed must be a whole number from 0 and dimension one from 1, not {removed!r} and {dimension!r}."
        )
    if not 0 < beta < 1:
        raise ValueError(f"beta must lie between 0 and 1, not {beta!r}.")


def violation_bound(scenarios: int, removed: int, dimension: int, beta: float) -> float:
    """Campi and Garatti's ε: with confidence 1 − `beta`, the solution is violated with probability at most this.

    `dimension` counts every decision variable, the cost bound too. The theorem needs independent scenarios, and a
    solution that violates each removed one. With too few scenarios to say anything, the result is 1.
    """
    _check(removed, dimension, beta)
    if not isinstance(scenarios, Integral) or scenarios < max(removed, 1):
        raise ValueError(f"scenarios must be a whole number, at least 1 and at least removed, not {scenarios!r}.")

    def excess(epsilon: float) -> float:
        return _log_beta(scenarios, removed, dimension, epsilon) - np.log(beta)

    if removed + dimension > scenarios or excess(1 - 1e-15) > 0:
        return 1.0
    return float(scipy.optimize.brentq(excess, 1e-300, 1 - 1e-15, xtol=1e-16))


def scenarios_needed(epsilon: float, removed: int, dimension: int, beta: float) -> int:
    """The fewest scenarios for which `violation_bound` is at most `epsilon`."""
    _check(removed, dimension, beta)
    if not 1e-9 <= epsilon < 1:
        raise ValueError(f"epsilon must be at least 1e-9 and below 1, not {epsilon!r}.")

    def enough(scenarios: int) -> bool:
        return _log_beta(scenarios, removed, dimension, epsilon) <= np.log(beta)

    most = removed + dimension
    while not enough(most):
        most *= 2
    return bisect_left(range(most), True, lo=removed + dimension, key=enough)


def clopper_pearson(violations: int, trials: int, beta: float = 0.05) -> float:
    """The exact one-sided upper bound on a probability, with confidence 1 − `beta`."""
    return 1.0 if violations == trials else float(betainccinv(violations + 1, trials - violations, beta))
