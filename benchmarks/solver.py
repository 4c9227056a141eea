"""Time the quantile solver beside cvxpy + Clarabel on simulated data: `python -m benchmarks.solver`."""

import time

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

from tailwatt.forecast.solver import fit_quantiles

DAYS = 730
LEVELS = np.arange(1, 100) / 100
SLOPE_PENALTY, INTERCEPT_PENALTY = 1e6, 5e5
REPEATS = 15


def simulate_log_load() -> tuple[np.ndarray, np.ndarray]:
    """Weekday, month and holiday dummies, two stand-ins for lags, and heavy-tailed noise."""
    generator = np.random.default_rng(0)
    day = np.arange(DAYS)[:, None]
    regressors = np.hstack(
        [
            day % 7 == np.arange(1, 7),
            day % 365 * 12 // 365 == np.arange(1, 12),
            day % 61 == np.arange(3),
            generator.normal([2.7, 3.5], [0.15, 0.4], (DAYS, 2)),
        ]
    )
    noise = 0.04 * generator.standard_t(4, DAYS) * (1 + 0.5 * np.sin(2 * np.pi * day[:, 0] / 365))
    return regressors, 2.7 + regressors @ generator.normal(0, 0.05, regressors.shape[1]) + noise


def solve_with_cvxpy(regressors: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    """The objective, and the seconds that Clarabel reports for its own part."""
    slopes = cp.Variable((regressors.shape[1], len(LEVELS)))
    intercepts = cp.Variable((1, len(LEVELS)))
    residuals = target[:, None] - regressors @ slopes - np.ones((len(target), 1)) @ intercepts
    cost = (
        cp.sum(cp.pos(residuals))
        + cp.sum(residuals @ (LEVELS - 1))
        + SLOPE_PENALTY * cp.sum_squares(cp.diff(slopes, axis=1))
        + INTERCEPT_PENALTY * cp.sum_squares(cp.diff(intercepts, 2, axis=1))
    )
    problem = cp.Problem(cp.Minimize(cost))
    objective = problem.solve(cp.CLARABEL, canon_backend="SCIPY", max_threads=1)
    return objective, problem.solver_stats.solve_time or np.nan


def main() -> None:
    regressors, target = simulate_log_load()
    timings = []
    for _ in range(REPEATS):  # the median leaves out the first call's compilation
        start = time.process_time()
        fit = fit_quantiles(
            regressors, target, LEVELS, slope_penalty=SLOPE_PENALTY, intercept_penalty=INTERCEPT_PENALTY
        )
        timings.append(time.process_time() - start)
    ours = float(np.median(timings))
    start = time.process_time()
    objective, in_clarabel = solve_with_cvxpy(regressors, target)
    theirs = time.process_time() - start

    print(f"Simulated data: {DAYS} rows x {regressors.shape[1]} regressors x {len(LEVELS)} levels")
    print(f"One thread, CPU time; tailwatt is the median of {REPEATS} fits, cvxpy a single solve")
    print(f"tailwatt          {ours:8.4f} s  objective {fit.objective:.6f}  gap {fit.duality_gap:.0e}")
    print(f"cvxpy + Clarabel  {theirs:8.4f} s  objective {objective:.6f}  ({in_clarabel:.2f} s in Clarabel)")
    print(f"ratio {theirs / ours:.0f}x; objectives differ by {abs(fit.objective / objective - 1):.0e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
