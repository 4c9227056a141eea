"""The solver's entry point: from the caller's units to a well-scaled problem and back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from tailwatt.forecast.solver.design import RANK_TOLERANCE
from tailwatt.forecast.solver.inputs import check_penalty, check_ties, checked_data, checked_levels
from tailwatt.forecast.solver.interior import TOLERANCE, Solution, minimise
from tailwatt.forecast.solver.lanes import Floats, Indices
from tailwatt.forecast.solver.large.solve import solve_large

_LEVEL_ROUNDING = 1e-12  # so that a computed level such as 0.1 + 0.2 is tied by tie_below=0.3
_EXACT_FIT = 1e-14
# Past either, the solver that keeps only the cells near the fit is quicker and needs less memory.
_MOST_CELLS, _MOST_COLUMNS = 10_000_000, 250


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


class _LeastSquares(NamedTuple):
    plane: Floats  # the slopes, then the intercept
    unidentified: Floats  # projects onto the coefficients that change no fitted value
    unit_slopes: Floats  # slopes that give 1 on every row, or zeros if there are none
    redundant: Indices  # columns that the others and the intercept can replace
    leverages: Floats


def fit_quantiles(
    regressors: ArrayLike,
    target: ArrayLike,
    levels: ArrayLike,
    *,
    slope_penalty: float,
    intercept_penalty: float,
    tie_below: float | None = None,
    tie_above: float | None = None,
    start: QuantileFit | None = None,
) -> QuantileFit:
    """Fit all the levels at once, smoothing the coefficients from one level to the next.

    Minimises the pinball loss summed over rows and levels, plus `slope_penalty` times the squared first
    differences of the slopes, plus `intercept_penalty` times the squared second differences of the
    intercepts.

    Args:
        regressors: Shape (rows, n), without a column of ones; n may be 0. It may be a SciPy sparse matrix.
        target: Shape (rows,).
        levels: Shape (m,), strictly increasing inside (0, 1).
        tie_below: All levels at or below this one share their slopes.
        tie_above: All levels at or above this one share their slopes.
        start: A fit to similar data, with the same levels and columns. It speeds up a large problem.

    Raises:
        ValueError: On bad input. Failing to converge is not an error: see `QuantileFit.converged`.
    """
    matrix, vector = checked_data(regressors, target)
    grid = checked_levels(levels)
    check_penalty("slope_penalty", slope_penalty)
    check_penalty("intercept_penalty", intercept_penalty)
    check_ties(tie_below, tie_above)

    tied = np.zeros(len(grid) - 1, dtype=bool)
    if tie_below is not None:
        tied |= grid[1:] <= tie_below + _LEVEL_ROUNDING
    if tie_above is not None:
        tied |= grid[:-1] >= tie_above - _LEVEL_ROUNDING
    rows, columns = matrix.shape
    if start and start.slopes.shape != (len(grid), columns):
        raise ValueError(f"start must have slopes of shape {(len(grid), columns)}, found {start.slopes.shape}.")
    if columns and (rows * len(grid) > _MOST_CELLS or (columns > _MOST_COLUMNS and rows > 10 * columns)):
        earlier = np.column_stack([start.slopes, start.intercepts]) if start else None
        solution = solve_large(matrix, vector, grid, tied, (slope_penalty, intercept_penalty), earlier)
    else:
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        solution = _solve_whole(dense, vector, grid, tied, slope_penalty, intercept_penalty)
    return QuantileFit(
        levels=grid,
        intercepts=solution.coefficients[:, -1].copy(),
        slopes=solution.coefficients[:, :-1].copy(),
        objective=solution.objective,
        duality_gap=solution.duality_gap,
        iterations=solution.iterations,
        converged=bool(solution.duality_gap <= TOLERANCE),
    )


def _solve_whole(
    matrix: Floats, vector: Floats, grid: Floats, tied: np.ndarray, slope_penalty: float, intercept_penalty: float
) -> Solution:
    seen = np.count_nonzero(matrix, axis=0) > 0
    matrix = matrix if seen.all() else matrix[:, seen]
    # Neither penalty sees a plane common to all levels, so taking one out leaves the problem unchanged.
    plane, unidentified, unit_slopes, redundant, leverages = _least_squares(matrix, vector)
    residuals = vector - matrix @ plane[:-1] - plane[-1]
    scale = float(np.abs(residuals).mean())

    # Free slopes that can add a constant escape the intercept penalty: fit without it, then let them.
    escapes = slope_penalty == 0 and not tied.any() and unit_slopes.any()
    if escapes:
        intercept_penalty = 0.0
    # Without a slope penalty a redundant column adds nothing, and its slope would drift on rounding noise.
    used = np.ones(len(plane), dtype=bool)
    if slope_penalty == 0 and (intercept_penalty == 0 or not unit_slopes.any()):
        used[redundant] = False

    if scale <= _EXACT_FIT * (np.abs(vector).max() + np.abs(matrix).max(axis=0) @ np.abs(plane[:-1])):
        solution = Solution(np.zeros((len(grid), used.sum())), 0.0, 0.0, 0)
    else:
        stiffness = _stiffness(tied, used.sum() - 1, slope_penalty * scale, intercept_penalty * scale)
        solution = minimise(matrix[:, used[:-1]], residuals / scale, leverages, grid, stiffness)

    coefficients = np.tile(plane, (len(grid), 1))
    coefficients[:, used] += scale * solution.coefficients
    if escapes:
        coefficients += np.outer(coefficients[:, -1], np.append(unit_slopes, -1))
    coefficients -= unidentified @ coefficients.mean(axis=0)
    everything = np.zeros((len(grid), len(seen) + 1))
    everything[:, np.append(seen, True)] = coefficients
    return Solution(everything, scale * solution.objective, solution.duality_gap, solution.iterations)


def _least_squares(regressors: Floats, target: Floats) -> _LeastSquares:
    columns = regressors.shape[1]
    means, sizes = regressors.mean(axis=0), np.abs(regressors).max(axis=0)
    standardised = (regressors - means) / sizes
    triangle = np.asarray(np.linalg.qr(np.column_stack([standardised, target - target.mean()]), mode="r"))
    left, singular, right = np.linalg.svd(triangle[:, :-1])
    rank = int((singular > RANK_TOLERANCE * np.sqrt(len(target))).sum())
    slopes = right[:rank].T @ (left[:, :rank].T @ triangle[:, -1] / singular[:rank]) / sizes
    basis = standardised @ (right[:rank].T / singular[:rank])
    leverages = np.einsum("ij,ij->i", basis, basis) + 1 / len(target)

    projector = np.zeros((columns + 1, columns + 1))
    projector[:-1, :-1] = right[rank:].T @ right[rank:] * sizes / sizes[:, None]
    projector[-1] = -means @ projector[:-1]
    shifts = right[rank:] @ (means / sizes)
    adds_constant = np.linalg.norm(shifts) > np.sqrt(RANK_TOLERANCE)
    unit_slopes = shifts @ right[rank:] / (sizes * (shifts @ shifts)) if adds_constant else np.zeros(columns)
    redundant = qr(right[rank:], pivoting=True)[2][: columns - rank] if rank < columns else np.zeros(0, int)
    plane = np.append(slopes, target.mean() - means @ slopes)
    return _LeastSquares(plane, projector, unit_slopes, redundant, leverages)


def _stiffness(tied: np.ndarray, columns: int, slope_penalty: float, intercept_penalty: float) -> Floats:
    """The penalty's second derivative in each increment, laid out as `chain` describes."""
    stiffness = np.zeros((len(tied) + 1, columns + 2))
    stiffness[1:, :columns] = 2 * slope_penalty
    if intercept_penalty > 0 and len(tied) > 1:
        stiffness[:, -2] = np.inf
        stiffness[2:, -1] = 2 * intercept_penalty
    else:
        stiffness[:, -1] = np.inf
    stiffness[1:][tied, :columns] = np.inf
    return stiffness
