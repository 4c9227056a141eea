"""The solver's entry point: from the caller's units to a well-scaled problem and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailwatt.forecast.solver.inputs import check_penalty, check_ties, checked_data, checked_levels
from tailwatt.forecast.solver.interior import TOLERANCE, Solution, minimise
from tailwatt.forecast.solver.lanes import Floats

_LEVEL_ROUNDING = 1e-12  # so that a computed level such as 0.1 + 0.2 is tied by tie_below=0.3
_RANK_TOLERANCE = 1e-11
_EXACT_FIT = 1e-14


@dataclass(frozen=True)
class QuantileFit:
    """The quantile at `levels[j]` is `intercepts[j] + regressors @ slopes[j]`, in the caller's units.

    `objective` exceeds the optimum by at most `duality_gap * objective`; `converged` says that this
    gap is at most 1e-7.
    """

    levels: Floats  # (m,)
    intercepts: Floats  # (m,)
    slopes: Floats  # (m, n)
    objective: float
    duality_gap: float
    iterations: int
    converged: bool


def fit_quantiles(
    regressors: ArrayLike,
    target: ArrayLike,
    levels: ArrayLike,
    *,
    slope_penalty: float,
    intercept_penalty: float,
    tie_below: float | None = None,
    tie_above: float | None = None,
) -> QuantileFit:
    """Fit all the levels at once, smoothing the coefficients from one level to the next.

    Minimises the pinball loss summed over rows and levels, plus `slope_penalty` times the squared first
    differences of the slopes, plus `intercept_penalty` times the squared second differences of the intercepts.

    Args:
        regressors: Shape (rows, n), without a column of ones; n may be 0.
        target: Shape (rows,).
        levels: Shape (m,), strictly increasing inside (0, 1).
        tie_below: All levels at or below this one share their slopes.
        tie_above: All levels at or above this one share their slopes.

    Raises:
        ValueError: On bad input. Failing to converge is not an error: see `QuantileFit.converged`.
    """
    matrix, vector = checked_data(regressors, target)
    grid = checked_levels(levels)
    check_penalty("slope_penalty", slope_penalty)
    check_penalty("intercept_penalty", intercept_penalty)
    check_ties(tie_below, tie_above)

    seen = matrix.any(axis=0)
    matrix = matrix if seen.all() else matrix[:, seen]
    # Neither penalty sees a plane common to all levels, so taking one out leaves the problem unchanged.
    plane, unidentified = _least_squares(matrix, vector)
    residuals = vector - matrix @ plane[:-1] - plane[-1]
    scale = float(np.abs(residuals).mean())
    if scale <= _EXACT_FIT * (np.abs(vector).max() + np.abs(matrix).max(axis=0) @ np.abs(plane[:-1])):
        solution = Solution(np.zeros((len(grid), len(plane))), 0.0, 0.0, 0)
    else:
        stiffness = _stiffness(
            grid, matrix.shape[1], slope_penalty * scale, intercept_penalty * scale, tie_below, tie_above
        )
        solution = minimise(matrix, residuals / scale, grid, stiffness)

    coefficients = plane + scale * solution.coefficients
    coefficients -= unidentified @ coefficients.mean(axis=0)
    slopes = np.zeros((len(grid), len(seen)))
    slopes[:, seen] = coefficients[:, :-1]
    return QuantileFit(
        levels=grid,
        intercepts=coefficients[:, -1].copy(),
        slopes=slopes,
        objective=scale * solution.objective,
        duality_gap=solution.duality_gap,
        iterations=solution.iterations,
        converged=solution.duality_gap <= TOLERANCE,
    )


def _least_squares(regressors: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The least-squares coefficients, intercept last, and a projector onto those that change no fitted value."""
    columns = regressors.shape[1]
    means, sizes = regressors.mean(axis=0), np.abs(regressors).max(axis=0)
    triangle = np.linalg.qr(np.column_stack([(regressors - means) / sizes, target - target.mean()]), mode="r")
    left, singular, right = np.linalg.svd(triangle[:, :-1])
    rank = int((singular > _RANK_TOLERANCE * np.sqrt(len(target))).sum())
    slopes = right[:rank].T @ (left[:, :rank].T @ triangle[:, -1] / singular[:rank]) / sizes

    projector = np.zeros((columns + 1, columns + 1))
    projector[:-1, :-1] = right[rank:].T @ right[rank:] * sizes / sizes[:, None]
    projector[-1] = -means @ projector[:-1]
    return np.append(slopes, target.mean() - means @ slopes), projector


def _stiffness(
    levels: Floats,
    columns: int,
    slope_penalty: float,
    intercept_penalty: float,
    tie_below: float | None,
    tie_above: float | None,
) -> Floats:
    """The penalty's second derivative in each increment, laid out as `chain` describes."""
    stiffness = np.zeros((len(levels), columns + 2))
    stiffness[1:, :columns] = 2 * slope_penalty
    stiffness[:, columns] = np.inf
    stiffness[2:, -1] = 2 * intercept_penalty
    if tie_below is not None:
        stiffness[1:][levels[1:] <= tie_below + _LEVEL_ROUNDING, :columns] = np.inf
    if tie_above is not None:
        stiffness[1:][levels[:-1] >= tie_above - _LEVEL_ROUNDING, :columns] = np.inf
    return stiffness
