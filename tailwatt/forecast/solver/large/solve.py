"""From the caller's units to a scaled large problem, and back."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tailwatt.forecast.solver.interior import Solution
from tailwatt.forecast.solver.lanes import Floats
from tailwatt.forecast.solver.large.newton import Newton
from tailwatt.forecast.solver.large.problem import Problem
from tailwatt.forecast.solver.large.smoothed import STAGES, approach
from tailwatt.forecast.solver.large.working import finish


def solve_large(
    regressors: sparse.csr_array | Floats,
    target: Floats,
    levels: Floats,
    tied: np.ndarray,
    penalties: tuple[float, float],
    start: Floats | None,
) -> Solution:
    """`tied` says whether each level after the first shares the slopes of the one before."""
    matrix = sparse.hstack([sparse.csr_array(regressors), sparse.csr_array(np.ones((len(target), 1)))], format="csr")
    matrix.sum_duplicates()
    problem = Problem(matrix, target, levels, np.append(0, np.cumsum(~tied)), *penalties)
    sizes = np.sqrt(np.where(np.diag(problem.gram) > 0, np.diag(problem.gram), np.inf))
    plane = np.linalg.lstsq(problem.gram / np.outer(sizes, sizes), matrix.T @ target / sizes, rcond=1e-12)[0] / sizes
    residuals = target - matrix @ plane
    if (scale := float(np.abs(residuals).mean())) <= 1e-13 * np.abs(target).max():
        return Solution(np.tile(plane, (len(levels), 1)), 0.0, 0.0, 0)
    problem = replace(
        problem, target=residuals / scale, slope_penalty=penalties[0] * scale, intercept_penalty=penalties[1] * scale
    )
    coefficients, newton = np.zeros(problem.shape), Newton(problem)
    if start is None:
        coefficients[:, -1] = np.quantile(problem.target, levels)
    else:
        coefficients = (start - plane) / scale
        coefficients[:, :-1] = (problem.by_group(coefficients[:, :-1]) / np.bincount(problem.groups)[:, None])[
            problem.groups
        ]
    coefficients, iterations = approach(problem, newton, coefficients, STAGES if start is None else STAGES[-1:])
    found = finish(problem, newton, coefficients)
    return Solution(
        plane + scale * found.coefficients, scale * found.objective, found.duality_gap, iterations + found.iterations
    )
