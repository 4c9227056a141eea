"""The Newton system, solved along the chain of levels by a Riccati recursion.

The unknowns are *increments*, shape (levels, columns + 1). Row j holds the change of each slope from level
j − 1, an unused place for the intercept, and the intercept's second difference. The penalty is then diagonal,
½ Σ stiffness · increment², and a tie is an infinite stiffness. Eliminating one increment at a time never
subtracts one penalty from another, which is where a banded Cholesky factor loses the data to a huge penalty.

Arrays by level have shape (blocks, columns, LANES); the last column is the intercept.
"""

from typing import NamedTuple

import numpy as np

from tailwatt.forecast.solver.lanes import (
    LANES,
    Floats,
    accumulate,
    aligned_zeros,
    kernel,
    lane_sum,
    load,
    spread,
)

# Keeps pivots of collinear columns above rounding noise. It damps the step and leaves the optimum alone.
_DAMPING = 1 + 1e-14


class Chain(NamedTuple):
    """The penalties, and room for the factor."""

    stiffness: Floats
    pivot_rows: Floats
    inverse_pivots: Floats
    curvature: Floats
    carried: Floats


def new_chain(stiffness: Floats) -> Chain:
    levels, size = stiffness.shape
    width = -(-size // LANES) * LANES
    return Chain(
        stiffness,
        aligned_zeros(levels, size, width),
        np.zeros((levels, size)),
        aligned_zeros(width, width),
        aligned_zeros(width),
    )


@kernel
def factorise(chain: Chain, gram: Floats) -> None:
    """Factor the penalty plus the lower triangles in `gram`, shape (blocks, columns, columns, LANES)."""
    stiffness, pivot_rows, inverse_pivots, curvature, _ = chain
    levels, size = stiffness.shape
    intercept, trend = size - 2, size - 1
    curvature.fill(0.0)
    for level in range(levels - 1, -1, -1):
        block, lane = level // LANES, level % LANES
        for i in range(trend):
            for k in range(i):
                curvature[i, k] += gram[block, i, k, lane]
            curvature[i, i] = (curvature[i, i] + gram[block, i, i, lane]) * _DAMPING
        curvature[trend, trend] += 2 * curvature[trend, intercept] + curvature[intercept, intercept]
        for k in range(trend):
            curvature[trend, k] += curvature[intercept, k]

        for k in range(size):
            pivot = curvature[k, k] + stiffness[level, k]
            if not 0 < pivot < np.inf:
                inverse_pivots[level, k] = 0.0
                continue
            inverse = 1 / pivot
            inverse_pivots[level, k] = inverse
            for i in range(k):
                pivot_rows[level, k, i] = curvature[k, i]
            for i in range(k, size):
                pivot_rows[level, k, i] = curvature[i, k]
            for start in range(0, size, LANES):
                scaled = load(pivot_rows, (level, k, start)) * -inverse
                for i in range(size - start):
                    accumulate(curvature, (start + i, start), scaled * pivot_rows[level, k, start + i])
            # The same update for row and column k, in a form that does not cancel.
            kept = stiffness[level, k] * inverse
            for i in range(k):
                curvature[k, i] = pivot_rows[level, k, i] * kept
            for i in range(k, size):
                curvature[i, k] = pivot_rows[level, k, i] * kept


@kernel
def solve(chain: Chain, force: Floats, increments: Floats, step: Floats) -> None:
    """Write the Newton step from `increments`, where `force` is minus the loss's gradient by level."""
    stiffness, pivot_rows, inverse_pivots, _, carried = chain
    levels, size = stiffness.shape
    intercept, trend = size - 2, size - 1
    carried.fill(0.0)
    for level in range(levels - 1, -1, -1):
        for k in range(trend):
            carried[k] += force[level // LANES, k, level % LANES]
        carried[trend] += carried[intercept]
        for k in range(size):
            step[level, k] = 0.0
            if inverse_pivots[level, k] > 0:
                move = (carried[k] - stiffness[level, k] * increments[level, k]) * inverse_pivots[level, k]
                step[level, k] = move
                for start in range(0, size, LANES):
                    accumulate(carried, (start,), load(pivot_rows, (level, k, start)) * -move)
                carried[k] = stiffness[level, k] * (increments[level, k] + move)

    carried.fill(0.0)
    for level in range(levels):
        for k in range(size - 1, -1, -1):
            if inverse_pivots[level, k] > 0:
                product = spread(0.0)
                for start in range(0, size, LANES):
                    product += load(pivot_rows, (level, k, start)) * load(carried, (start,))
                step[level, k] -= lane_sum(product) * inverse_pivots[level, k]
                carried[k] += step[level, k]
        carried[intercept] += carried[trend]


@kernel
def integrate(increments: Floats, coefficients: Floats) -> None:
    """Sum increments into coefficients by level. Spare lanes repeat the last level."""
    levels, size = increments.shape
    for k in range(size - 1):
        value = trend = 0.0
        for level in range(len(coefficients) * LANES):
            if level < levels:
                trend += increments[level, size - 1]
                value += trend if k == size - 2 else increments[level, k]
            coefficients[level // LANES, k, level % LANES] = value


@kernel
def penalty_terms(
    stiffness: Floats, increments: Floats, force: Floats, column_norms: Floats
) -> tuple[float, float, float]:
    """The penalty, its conjugate at the dual point whose Xᵀa is `force`, and that point's infeasibility.

    An unpenalised increment must feel no force. What rounding leaves there is charged to the conjugate,
    and reported relative to the largest force that the column could exert.
    """
    levels, size = stiffness.shape
    penalty = conjugate = infeasibility = 0.0
    for column in range(size - 1):
        is_intercept = column == size - 2
        k = size - 1 if is_intercept else column
        once = twice = 0.0
        for level in range(levels - 1, -1, -1):
            once += force[level // LANES, column, level % LANES]
            twice += once
            felt = twice if is_intercept else once
            if stiffness[level, k] == 0:
                conjugate += abs(felt * increments[level, k])
                reach = column_norms[column] * levels * (levels if is_intercept else 1)
                infeasibility = max(infeasibility, abs(felt) / reach)
            elif stiffness[level, k] < np.inf:
                penalty += 0.5 * stiffness[level, k] * increments[level, k] ** 2
                conjugate += 0.5 * felt * felt / stiffness[level, k]
    return penalty, conjugate, infeasibility
