"""A fit near the optimum, by Newton's method on a loss whose kink is rounded within a narrowing band."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tailwatt.forecast.solver.lanes import Floats, Indices
from tailwatt.forecast.solver.large.newton import Newton
from tailwatt.forecast.solver.large.problem import Problem

# (rows in the band as a multiple of the last band's, the Newton decrement for each unknown that ends the stage)
STAGES = ((6.0, 0.3), (1.0, 0.01))
_ITERATIONS, _SAMPLE_ROWS, _DAMPING = 12, 50_000, 0.05


class _Point(NamedTuple):
    objective: float
    force: Floats
    rows: Indices
    levels: Indices


def band_widths(problem: Problem, coefficients: Floats, multiple: float) -> Floats:
    """For each level, the half-width that holds about ten rows for each column, times `multiple`."""
    count, columns = problem.matrix.shape
    sample = np.random.default_rng(0).permutation(count)[:_SAMPLE_ROWS]
    distances = (
        np.abs(problem.target[sample, None] - problem.matrix[sample] @ coefficients.T) / problem.looseness[sample, None]
    )
    return np.maximum(np.quantile(distances, min(multiple * max(10 * columns / count, 0.005), 0.3), axis=0), 1e-4)


def _evaluate(problem: Problem, coefficients: Floats, widths: Floats) -> _Point:
    def look(rows: slice, matrix: sparse.csr_array, residuals: Floats) -> _Point:
        band = np.outer(problem.looseness[rows], 2 * widths)
        tilt = (residuals / band).clip(-0.5, 0.5)
        duals, (inside, levels) = tilt + (problem.levels - 0.5), np.nonzero(np.abs(tilt) < 0.5)
        loss = np.einsum("ij,ij", duals, residuals) - 0.5 * np.einsum("ij,ij,ij", band, tilt, tilt)
        return _Point(loss, (matrix.T @ duals).T, inside + rows.start, levels.astype(np.uint32))

    (objective, gradient), cells = problem.penalty(coefficients), []
    force = -gradient
    for part in problem.scan(coefficients, look):
        objective, force = objective + part.objective, force + part.force
        cells.append((part.rows, part.levels))
    rows, levels = map(np.concatenate, zip(*cells, strict=True))
    order = np.argsort(levels, kind="stable")
    return _Point(objective, force, rows[order], levels[order])


def approach(problem: Problem, newton: Newton, coefficients: Floats, stages: tuple) -> tuple[Floats, int]:
    """The coefficients, and the iterations taken."""
    iterations = 0
    for multiple, tolerance in stages:
        widths = band_widths(problem, coefficients, multiple)
        point = _evaluate(problem, coefficients, widths)
        for _ in range(_ITERATIONS):
            weights = 0.5 / (problem.looseness[point.rows] * widths[point.levels])
            density = np.bincount(point.levels, weights, len(widths)) / len(problem.target)
            newton.factorise(point.rows, point.levels, weights, _DAMPING * np.maximum(density, 1e-3))
            step, iterations = newton.solve(point.force), iterations + 1
            decrement = (step * point.force).sum()
            for length in 0.4 ** np.arange(8):
                trial = _evaluate(problem, coefficients + length * step, widths)
                if trial.objective <= point.objective - 0.1 * length * decrement:
                    coefficients, point = coefficients + length * step, trial
                    break
            if decrement < tolerance * coefficients.size:
                break
    return coefficients, iterations
