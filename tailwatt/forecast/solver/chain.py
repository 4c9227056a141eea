"""The Newton system, solved along the chain of levels by a Riccati recursion.

The unknowns are *increments*, shape (levels, columns + 1). Row j holds the change of each slope from level
j − 1, then the intercept's first and second differences, of which one is in use. The penalty is diagonal,
½ Σ stiffness · increment², and a tie is an infinite stiffness. Eliminating one increment at a time never
subtracts one penalty from another, which is where a banded Cholesky factor loses the data to a huge penalty.

The columns may be centred while the penalty is on the uncentred intercept. A slope's increment then also
moves the centred intercept, by the column's mean: its *offset*.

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
    pick,
    spread,
)

# Keeps pivots of collinear columns above rounding noise. It damps the step and leaves the optimum alone.
_DAMPING = 2e-15


class Chain(NamedTuple):
    """The penalties, and room for the factor."""

    stiffness: Floats
    offsets: Floats
    pivot_rows: Floats
    inverse_pivots: Floats
    curvature: Floats
    carried: Floats


def new_chain(stiffness: Floats, means: Floats) -> Chain:
    levels, size = stiffness.shape
    width = -(-size // LANES) * LANES
    offsets = np.zeros_like(stiffness)
    if stiffness[0, -1] == 0:  # unpenalised intercepts can be taken as centred, as can the first
        offsets[1:, : size - 2] = means
    return Chain(
        stiffness,
        offsets,
        aligned_zeros(levels, size, width),
        np.zeros((levels, size)),
        aligned_zeros(width, width),
        aligned_zeros(width),
    )


@kernel
def factorise(chain: Chain, gram: Floats) -> None:
    """Factor the penalty plus the upper triangles in `gram`, shape (blocks, columns, columns, LANES)."""
    stiffness, offsets, pivot_rows, inverse_pivots, curvature, _ = chain
    levels, size = stiffness.shape
    intercept, trend = size - 2, size - 1
    curvature.fill(0.0)
    for level in range(levels - 1, -1, -1):
        block, lane = level // LANES, level % LANES
        for i in range(trend):
            for k in range(i):
                curvature[i, k] += gram[block, k, i, lane]
            curvature[i, i] = (curvature[i, i] + gram[block, i, i, lane]) * (1 + _DAMPING)
        curvature[trend, trend] += 2 * curvature[trend, intercept] + curvature[intercept, intercept]
        for k in range(trend):
            curvature[trend, k] += curvature[intercept, k]
        noise = _DAMPING * curvature[intercept, intercept]

        for k in range(size):
            inverse_pivots[level, k] = 0.0
            if stiffness[level, k] == np.inf:
                continue
            offset = offsets[level, k]
            for i in range(k):
                pivot_rows[level, k, i] = curvature[k, i]
            for i in range(k, size):
                pivot_rows[level, k, i] = curvature[i, k]
            if offset:
                for i in range(trend):
                    pivot_rows[level, k, i] += offset * curvature[intercept, i]
                pivot_rows[level, k, trend] += offset * curvature[trend, intercept]
            pivot = pivot_rows[level, k, k] + offset * (pivot_rows[level, k, intercept] + offset * noise)
            pivot += stiffness[level, k]
            if not 0 < pivot < np.inf:
                continue
            inverse = inverse_pivots[level, k] = 1 / pivot
            for start in range(0, size, LANES):
                scaled = load(pivot_rows, (level, k, start)) * -inverse
                for i in range(size - start):
                    accumulate(curvature, (start + i, start), scaled * pick(pivot_rows, (level, k, start + i)))
            if not offset:  # the same update for row and column k, in a form that does not cancel
                kept = stiffness[level, k] * inverse
                for i in range(k):
                    curvature[k, i] = pivot_rows[level, k, i] * kept
                for i in range(k, size):
                    curvature[i, k] = pivot_rows[level, k, i] * kept


@kernel
def solve(chain: Chain, force: Floats, increments: Floats, step: Floats) -> None:
    """Write the Newton step from `increments`, where `force` is minus the loss's gradient by level."""
    stiffness, offsets, pivot_rows, inverse_pivots, _, carried = chain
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
                felt = carried[k] + offsets[level, k] * carried[intercept]
                move = (felt - stiffness[level, k] * increments[level, k]) * inverse_pivots[level, k]
                step[level, k] = move
                for start in range(0, size, LANES):
                    accumulate(carried, (start,), load(pivot_rows, (level, k, start)) * -move)
                if not offsets[level, k]:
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
                carried[intercept] += offsets[level, k] * step[level, k]
        carried[intercept] += carried[trend]


@kernel
def integrate(chain: Chain, increments: Floats, coefficients: Floats) -> None:
    """Sum increments into coefficients by level. Spare lanes repeat the last level."""
    levels, size = increments.shape
    intercept, trend = size - 2, size - 1
    carried = chain.carried
    carried.fill(0.0)
    for level in range(len(coefficients) * LANES):
        if level < levels:
            shift = 0.0
            for k in range(size):
                carried[k] += increments[level, k]
                shift += chain.offsets[level, k] * increments[level, k]
            carried[intercept] += carried[trend] + shift
        for k in range(trend):
            coefficients[level // LANES, k, level % LANES] = carried[k]


@kernel
def penalty_terms(chain: Chain, increments: Floats, force: Floats, norms: Floats) -> tuple[float, float, float]:
    """The penalty, its conjugate at the dual point whose Xᵀa is `force`, and that point's infeasibility.

    An unpenalised increment must feel no force. What rounding leaves there is charged to the conjugate,
    and reported relative to the largest force that columns with these 1-norms could exert.
    """
    stiffness, offsets, _, _, _, carried = chain
    levels, size = stiffness.shape
    intercept, trend = size - 2, size - 1
    penalty = conjugate = infeasibility = 0.0
    carried.fill(0.0)
    for level in range(levels - 1, -1, -1):
        for k in range(trend):
            carried[k] += force[level // LANES, k, level % LANES]
        carried[trend] += carried[intercept]
        for k in range(size):
            felt = carried[k] + offsets[level, k] * carried[intercept]
            if stiffness[level, k] == 0:
                conjugate += abs(felt * increments[level, k])
                reach = (levels if k == trend else abs(offsets[level, k])) * norms[intercept]
                reach += 0.0 if k == trend else norms[k]
                if reach > 0:
                    infeasibility = max(infeasibility, abs(felt) / (reach * levels))
            elif stiffness[level, k] < np.inf:
                penalty += 0.5 * stiffness[level, k] * increments[level, k] ** 2
                conjugate += 0.5 * felt * felt / stiffness[level, k]
    return penalty, conjugate, infeasibility
