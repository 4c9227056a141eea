"""Set aside the cells whose rows lie far from all eight of their quantiles.

Such a row's dual value is all but at its bound. Fixing it there turns its loss into a linear term, the
`folded` force. The certificate is computed from all the rows, so a wrong guess cannot pass unnoticed.
"""

import math

from tailwatt.forecast.solver.cells import ABOVE, ABOVE_STEP, BELOW, BELOW_STEP, FIELDS, HEADROOM, Cells
from tailwatt.forecast.solver.design import Design, add_row
from tailwatt.forecast.solver.lanes import (
    Floats,
    kernel,
    lane_max,
    lane_sum,
    larger,
    load,
    root,
    spread,
    store,
)

# A cell is distant when its residuals exceed all three margins. They trade speed against second attempts.
_SETTLED = 3.0  # the dual value is near its bound
_TRAVEL = 10.0  # multiples of the distance that the fit has left to travel
_STEPS = 6.0  # multiples of the coming step, if that is towards the row


@kernel
def screen(design: Design, cells: Cells, barrier: float, folded: Floats) -> float:
    """Move the distant cells behind the working ones, and return their present loss.

    A fitted value has about √(barrier · leverage / density) left to travel; q(1 − q) stands in for density.
    """
    state, rows = cells.state, cells.rows
    loss = spread(0.0)
    for block in range(len(state)):
        level, real = load(cells.levels, (block,)), load(cells.real, (block,))
        density = level * (1.0 - level)
        settled = _SETTLED * barrier / root(density)
        travel = _TRAVEL * root(barrier / density)
        for cell in range(cells.counts[block] - 1, -1, -1):
            row, last = rows[block, cell], cells.counts[block] - 1
            residual = load(state, (block, cell, ABOVE)) - load(state, (block, cell, BELOW))
            move = load(state, (block, cell, ABOVE_STEP)) - load(state, (block, cell, BELOW_STEP))
            margin = larger(settled, travel * math.sqrt(design.leverages[row]))
            if lane_max(larger(margin, move * -_STEPS) - residual) < 0:
                headroom = spread(0.0)
            elif lane_max(larger(margin, move * _STEPS) + residual) < 0:
                headroom = spread(1.0)
            else:
                continue
            loss += real * (level - headroom) * residual
            add_row(design, row, level - headroom, folded, block)
            for field in range(FIELDS):
                store(state, (block, cell, field), load(state, (block, last, field)))
            store(state, (block, last, HEADROOM), headroom)
            rows[block, cell], rows[block, last] = rows[block, last], row
            cells.counts[block] = last
    return lane_sum(loss)
