"""The interior-point method's passes over the data. A *cell* is one row at one block of eight levels.

At each level a row's residual is `above − below`, both positive, and its dual value lies in (q − 1, q),
at distance `headroom` from the top and `legroom` from the bottom. The method drives the products
`above · headroom` and `below · legroom` to zero.
"""

from typing import NamedTuple

from tailwatt.forecast.solver.lanes import (
    Floats,
    Indices,
    accumulate,
    kernel,
    lane_max,
    lane_sum,
    larger,
    load,
    root,
    spread,
    store,
)

ABOVE, BELOW, HEADROOM, LEGROOM, WEIGHT, DUAL_STEP, ABOVE_STEP, BELOW_STEP = range(8)
FIELDS = 8


class Design(NamedTuple):
    """The regressors with a last column of ones, in compressed sparse rows, and the target."""

    starts: Indices
    columns: Indices
    values: Floats
    target: Floats
    column_norms: Floats


class Cells(NamedTuple):
    """Block b works on the first `counts[b]` of `rows[b]`."""

    levels: Floats  # (blocks, LANES)
    real: Floats  # (blocks, LANES): 0 in the spare lanes of the last block, otherwise 1
    shares: Floats  # (blocks, LANES): each level's barrier weight
    counts: Indices  # (blocks,)
    rows: Indices  # (blocks, rows)
    state: Floats  # (blocks, rows, FIELDS, LANES)


@kernel
def centre(design: Design, cells: Cells, coefficients: Floats, barrier: float) -> None:
    """Start every cell with both products equal to its share of `barrier`."""
    starts, columns, values, target, _ = design
    state, rows = cells.state, cells.rows
    for block in range(len(state)):
        product = load(cells.shares, (block,)) * barrier
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            residual = spread(target[row])
            for entry in range(starts[row], starts[row + 1]):
                residual -= load(coefficients, (block, columns[entry])) * values[entry]
            half = residual * 0.5
            radius = root(half * half + product * product)
            above, below = product + (radius + half), product + (radius - half)
            store(state, (block, cell, ABOVE), above)
            store(state, (block, cell, BELOW), below)
            store(state, (block, cell, HEADROOM), product / above)
            store(state, (block, cell, LEGROOM), product / below)
            for field in range(DUAL_STEP, FIELDS):
                store(state, (block, cell, field), spread(0.0))


@kernel
def advance(
    design: Design, cells: Cells, primal_length: float, dual_length: float, gram: Floats, force: Floats
) -> tuple[float, float]:
    """Take the stored step and build the predictor's system. Returns the sum of products and the loss."""
    starts, columns, values, _, _ = design
    state, rows = cells.state, cells.rows
    gram.fill(0.0)
    force.fill(0.0)
    products = loss = spread(0.0)
    for block in range(len(state)):
        level, real = load(cells.levels, (block,)), load(cells.real, (block,))
        for cell in range(cells.counts[block]):
            above = load(state, (block, cell, ABOVE)) + load(state, (block, cell, ABOVE_STEP)) * primal_length
            below = load(state, (block, cell, BELOW)) + load(state, (block, cell, BELOW_STEP)) * primal_length
            dual_step = load(state, (block, cell, DUAL_STEP)) * dual_length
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
            for entry in range(starts[row], starts[row + 1]):
                column = columns[entry]
                accumulate(force, (block, column), pull * values[entry])
                weighted = weight * values[entry]
                for other in range(starts[row], entry + 1):
                    accumulate(gram, (block, column, columns[other]), weighted * values[other])
    return lane_sum(products), lane_sum(loss)


@kernel
def predict(
    design: Design, cells: Cells, direction: Floats, force: Floats, centring: Floats
) -> tuple[float, float, float]:
    """Try the affine step; add its second-order term to `force` and write the force of a unit barrier.

    Returns the longest primal and dual step lengths, and the change that they make to the sum of products.
    """
    starts, columns, values, _, _ = design
    state, rows = cells.state, cells.rows
    centring.fill(0.0)
    primal_rate = dual_rate = spread(1.0)
    by_primal = by_dual = by_both = spread(0.0)
    for block in range(len(state)):
        real, share = load(cells.real, (block,)), load(cells.shares, (block,))
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            above, below = load(state, (block, cell, ABOVE)), load(state, (block, cell, BELOW))
            headroom, legroom = load(state, (block, cell, HEADROOM)), load(state, (block, cell, LEGROOM))
            weight = load(state, (block, cell, WEIGHT))
            residual = above - below
            for entry in range(starts[row], starts[row + 1]):
                residual -= load(direction, (block, columns[entry])) * values[entry]
            dual_step = weight * residual
            inverse = 1.0 / (headroom * legroom)
            per_headroom, per_legroom = inverse * legroom, inverse * headroom
            rise, fall = dual_step * per_headroom, dual_step * (0.0 - per_legroom)
            above_step, below_step = above * (rise - 1.0), below * (fall - 1.0)
            dual_rate = larger(dual_rate, larger(rise, fall))
            primal_rate = larger(primal_rate, larger(1.0 - rise, 1.0 - fall))
            by_primal += real * (above_step * headroom + below_step * legroom)
            by_dual += real * dual_step * (below - above)
            by_both += real * dual_step * (below_step - above_step)
            above_term, below_term = above_step * rise, below_step * fall
            store(state, (block, cell, ABOVE_STEP), above_term)
            store(state, (block, cell, BELOW_STEP), below_term)
            second_order = weight * (below_term - above_term)
            inward = weight * share * (per_legroom - per_headroom)
            for entry in range(starts[row], starts[row + 1]):
                accumulate(force, (block, columns[entry]), second_order * values[entry])
                accumulate(centring, (block, columns[entry]), inward * values[entry])
    primal, dual = 1 / lane_max(primal_rate), 1 / lane_max(dual_rate)
    return primal, dual, lane_sum(by_primal * primal + by_dual * dual + by_both * (primal * dual))


@kernel
def correct(design: Design, cells: Cells, direction: Floats, barrier: float) -> tuple[float, float]:
    """Store the corrected step. Returns the primal and dual lengths at which it meets the boundary."""
    starts, columns, values, _, _ = design
    state, rows = cells.state, cells.rows
    primal_rate = dual_rate = spread(0.5)
    for block in range(len(state)):
        product = load(cells.shares, (block,)) * barrier
        for cell in range(cells.counts[block]):
            row = rows[block, cell]
            above, below = load(state, (block, cell, ABOVE)), load(state, (block, cell, BELOW))
            headroom, legroom = load(state, (block, cell, HEADROOM)), load(state, (block, cell, LEGROOM))
            inverse = 1.0 / (headroom * legroom)
            per_headroom, per_legroom = inverse * legroom, inverse * headroom
            above_step = product * per_headroom - above + load(state, (block, cell, ABOVE_STEP))
            below_step = product * per_legroom - below + load(state, (block, cell, BELOW_STEP))
            residual = below_step - above_step
            for entry in range(starts[row], starts[row + 1]):
                residual -= load(direction, (block, columns[entry])) * values[entry]
            dual_step = load(state, (block, cell, WEIGHT)) * residual
            rise, fall = dual_step * per_headroom, dual_step * (0.0 - per_legroom)
            above_step += above * rise
            below_step += below * fall
            store(state, (block, cell, DUAL_STEP), dual_step)
            store(state, (block, cell, ABOVE_STEP), above_step)
            store(state, (block, cell, BELOW_STEP), below_step)
            dual_rate = larger(dual_rate, larger(rise, fall))
            inverse = -1.0 / (above * below)
            primal_rate = larger(
                primal_rate, larger(above_step * below * inverse, below_step * above * inverse)
            )
    return 1 / lane_max(primal_rate), 1 / lane_max(dual_rate)


@kernel
def evaluate(design: Design, cells: Cells, coefficients: Floats, force: Floats) -> tuple[float, float]:
    """The pinball loss and yᵀa for the dual point a, from the data alone. Writes Xᵀa to `force`."""
    starts, columns, values, target, _ = design
    state, rows = cells.state, cells.rows
    force.fill(0.0)
    loss = dual_value = spread(0.0)
    for block in range(len(state)):
        level, real = load(cells.levels, (block,)), load(cells.real, (block,))
        for cell in range(len(target)):
            row = rows[block, cell]
            dual = larger(level - load(state, (block, cell, HEADROOM)), level - 1.0)
            residual = spread(target[row])
            for entry in range(starts[row], starts[row + 1]):
                residual -= load(coefficients, (block, columns[entry])) * values[entry]
                accumulate(force, (block, columns[entry]), dual * values[entry])
            loss += real * larger(residual * level, residual * (level - 1.0))
            dual_value += real * dual * target[row]
    return lane_sum(loss), lane_sum(dual_value)
