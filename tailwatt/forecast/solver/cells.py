"""The interior-point method's passes over the data. A *cell* is one row at one block of eight levels.

At each level a row's residual is `above − below`, both positive, and its dual value lies in (q − 1, q),
at distance `headroom` from the top and `legroom` from the bottom. The method drives the products
`above · headroom` and `below · legroom` to zero.
"""

from typing import NamedTuple

from tailwatt.forecast.solver.design import Design, add_dense_products, add_row, add_sparse_products, fitted
from tailwatt.forecast.solver.lanes import (
    Floats,
    Indices,
    kernel,
    lane_max,
    lane_sum,
    larger,
    load,
    root,
    smaller,
    spread,
    store,
)

ABOVE, BELOW, HEADROOM, LEGROOM, WEIGHT, DUAL_STEP, ABOVE_STEP, BELOW_STEP = range(8)
FIELDS = 8
CHUNK = 64  # cells whose rows and weights fit in the first-level cache together


class Cells(NamedTuple):
    """Block b works on the first `counts[b]` of `rows[b]`."""

    levels: Floats  # (blocks, LANES)
    real: Floats  # (blocks, LANES): 0 in the spare lanes of the last block, otherwise 1
    counts: Indices  # (blocks,)
    rows: Indices  # (blocks, rows)
    state: Floats  # (blocks, rows, FIELDS, LANES)
    recent_weights: Floats  # (CHUNK, LANES)


@kernel
def centre(design: Design, cells: Cells, coefficients: Floats, barrier: float) -> None:
    """Start every cell with both products equal to `barrier`."""
    state, rows = cells.state, cells.rows
    for block in range(len(state)):
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            residual = design.target[row] - fitted(design, row, coefficients, block)
            half = residual * 0.5
            radius = root(half * half + barrier * barrier)
            above, below = barrier + (radius + half), barrier + (radius - half)
            store(state, (block, cell, ABOVE), above)
            store(state, (block, cell, BELOW), below)
            store(state, (block, cell, HEADROOM), barrier / above)
            store(state, (block, cell, LEGROOM), barrier / below)
            for field in range(DUAL_STEP, FIELDS):
                store(state, (block, cell, field), spread(0.0))


@kernel
def advance(design: Design, cells: Cells, length: float, gram: Floats, force: Floats) -> tuple[float, float, float]:
    """Take the stored step and build the predictor's system.

    Returns the sum of the working cells' products, their loss, and the number of products.
    """
    state, rows = cells.state, cells.rows
    gram.fill(0.0)
    force.fill(0.0)
    products = loss = count = spread(0.0)
    for block in range(len(state)):
        level, real = load(cells.levels, (block,)), load(cells.real, (block,))
        count += real * (2 * cells.counts[block])
        for cell in range(cells.counts[block]):
            above = load(state, (block, cell, ABOVE)) + load(state, (block, cell, ABOVE_STEP)) * length
            below = load(state, (block, cell, BELOW)) + load(state, (block, cell, BELOW_STEP)) * length
            dual_step = load(state, (block, cell, DUAL_STEP)) * length
            headroom = load(state, (block, cell, HEADROOM)) - dual_step
            legroom = load(state, (block, cell, LEGROOM)) + dual_step
            weight = headroom * legroom / (above * legroom + below * headroom)
            store(state, (block, cell, ABOVE), above)
            store(state, (block, cell, BELOW), below)
            store(state, (block, cell, HEADROOM), headroom)
            store(state, (block, cell, LEGROOM), legroom)
            store(state, (block, cell, WEIGHT), weight)
            products += real * (above * headroom + below * legroom)
            loss += real * (above * level + below * (1.0 - level))
            pull = level - headroom + weight * (above - below)
            row = rows[block, cell]
            add_row(design, row, pull, force, block)
            add_sparse_products(design, row, weight, gram, block)
            place = cell % CHUNK
            store(cells.recent_weights, (place,), weight)
            if place == CHUNK - 1 or cell == cells.counts[block] - 1:
                add_dense_products(design, rows[block][cell - place : cell + 1], cells.recent_weights, gram[block])
    return lane_sum(products), lane_sum(loss), lane_sum(count)


@kernel
def predict(design: Design, cells: Cells, direction: Floats, force: Floats, centring: Floats) -> tuple[float, float]:
    """Try the affine step; add its second-order term to `force` and write the force of a unit barrier.

    Returns the longest step length, and the second-order coefficient of the sum of products along the step.
    """
    state, rows = cells.state, cells.rows
    centring.fill(0.0)
    rate, curvature = spread(1.0), spread(0.0)
    for block in range(len(state)):
        real = load(cells.real, (block,))
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            above, below = load(state, (block, cell, ABOVE)), load(state, (block, cell, BELOW))
            headroom, legroom = load(state, (block, cell, HEADROOM)), load(state, (block, cell, LEGROOM))
            weight = load(state, (block, cell, WEIGHT))
            residual = above - below - fitted(design, row, direction, block)
            dual_step = weight * residual
            inverse = 1.0 / (headroom * legroom)
            per_headroom, per_legroom = inverse * legroom, inverse * headroom
            rise, fall = dual_step * per_headroom, dual_step * (0.0 - per_legroom)
            above_step, below_step = above * (rise - 1.0), below * (fall - 1.0)
            rate = larger(rate, larger(larger(rise, fall), 1.0 - smaller(rise, fall)))
            curvature += real * dual_step * (below_step - above_step)
            above_term, below_term = above_step * rise, below_step * fall
            store(state, (block, cell, ABOVE_STEP), above_term)
            store(state, (block, cell, BELOW_STEP), below_term)
            second_order = weight * (below_term - above_term)
            inward = weight * (per_legroom - per_headroom)
            add_row(design, row, second_order, force, block)
            add_row(design, row, inward, centring, block)
    return 1 / lane_max(rate), lane_sum(curvature)


@kernel
def correct(design: Design, cells: Cells, direction: Floats, barrier: float) -> float:
    """Store the corrected step. Returns the length at which it meets the boundary."""
    state, rows = cells.state, cells.rows
    rate = spread(0.5)
    for block in range(len(state)):
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            above, below = load(state, (block, cell, ABOVE)), load(state, (block, cell, BELOW))
            headroom, legroom = load(state, (block, cell, HEADROOM)), load(state, (block, cell, LEGROOM))
            inverse = 1.0 / (headroom * legroom)
            per_headroom, per_legroom = inverse * legroom, inverse * headroom
            above_step = barrier * per_headroom - above + load(state, (block, cell, ABOVE_STEP))
            below_step = barrier * per_legroom - below + load(state, (block, cell, BELOW_STEP))
            residual = below_step - above_step - fitted(design, row, direction, block)
            dual_step = load(state, (block, cell, WEIGHT)) * residual
            rise, fall = dual_step * per_headroom, dual_step * (0.0 - per_legroom)
            above_step += above * rise
            below_step += below * fall
            store(state, (block, cell, DUAL_STEP), dual_step)
            store(state, (block, cell, ABOVE_STEP), above_step)
            store(state, (block, cell, BELOW_STEP), below_step)
            rate = larger(rate, larger(rise, fall))
            inverse = -1.0 / (above * below)
            rate = larger(rate, larger(above_step * below * inverse, below_step * above * inverse))
    return 1 / lane_max(rate)


@kernel
def evaluate(design: Design, cells: Cells, coefficients: Floats, force: Floats) -> tuple[float, float]:
    """The pinball loss and yᵀa for the dual point a, from the data alone. Writes Xᵀa to `force`."""
    state, rows = cells.state, cells.rows
    force.fill(0.0)
    loss = dual_value = spread(0.0)
    for block in range(len(state)):
        level, real = load(cells.levels, (block,)), load(cells.real, (block,))
        for cell in range(len(design.target)):
            row = rows[block, cell]
            dual = larger(level - load(state, (block, cell, HEADROOM)), level - 1.0)
            residual = design.target[row] - fitted(design, row, coefficients, block)
            add_row(design, row, dual, force, block)
            loss += real * larger(residual * level, residual * (level - 1.0))
            dual_value += real * dual * design.target[row]
    return lane_sum(loss), lane_sum(dual_value)
