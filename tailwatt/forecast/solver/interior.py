"""Mehrotra's predictor-corrector method: the starting point, the iteration and the certificate."""

from typing import NamedTuple

import numpy as np

from tailwatt.forecast.solver.cells import FIELDS, Cells, Design, advance, centre, correct, evaluate, predict
from tailwatt.forecast.solver.chain import Chain, factorise, integrate, new_chain, penalty_terms, solve
from tailwatt.forecast.solver.lanes import LANES, Floats, aligned_zeros, kernel

TOLERANCE = 1e-7
MAX_ITERATIONS = 200
_FEASIBILITY = 1e-10
T = np.array([0.3, 0.0, 0.99, 0, 0, 0, 0, 0.0])


class Solution(NamedTuple):
    coefficients: Floats  # (levels, columns + 1), the intercept last
    objective: float
    duality_gap: float
    iterations: int


class _Workspace(NamedTuple):
    increments: Floats
    step: Floats
    gram: Floats
    force: Floats
    centring: Floats
    direction: Floats
    coefficients: Floats


def minimise(regressors: Floats, target: Floats, levels: Floats, stiffness: Floats) -> Solution:
    """Solve for a target that is a least-squares residual with mean absolute value 1."""
    design = _compress(regressors, target)
    cells = _new_cells(levels, len(target))
    chain = new_chain(stiffness)
    blocks, columns = len(cells.levels), regressors.shape[1] + 1
    work = _Workspace(
        np.zeros_like(stiffness),
        np.zeros_like(stiffness),
        aligned_zeros(blocks, columns, columns, LANES),
        *(aligned_zeros(blocks, columns, LANES) for _ in range(4)),
    )
    _start(design, cells, chain, work)
    objective, gap, iterations = _iterate(design, cells, chain, work, MAX_ITERATIONS, T)
    coefficients = work.coefficients.transpose(0, 2, 1).reshape(-1, columns)[: len(levels)]
    return Solution(coefficients, objective, gap, iterations)


def _compress(regressors: Floats, target: Floats) -> Design:
    matrix = np.column_stack([regressors, np.ones(len(target))])
    present = matrix != 0
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    columns = np.flatnonzero(present) % matrix.shape[1]
    return Design(starts, columns, matrix[present], target, np.abs(matrix).sum(axis=0))


def _new_cells(levels: Floats, rows: int) -> Cells:
    blocks = -(-len(levels) // LANES)
    lanes = np.arange(blocks * LANES).reshape(blocks, LANES)
    padded = levels[np.minimum(lanes, len(levels) - 1)]
    return Cells(
        padded,
        (lanes < len(levels)).astype(float),
        (4 * padded * (1 - padded)) ** T[1],
        np.full(blocks, rows),
        np.tile(np.arange(rows), (blocks, 1)),
        aligned_zeros(blocks, rows, FIELDS, LANES),
    )


def _start(design: Design, cells: Cells, chain: Chain, work: _Workspace) -> None:
    """Start from zero slopes and the target's quantiles, smoothed as the intercept penalty asks."""
    rows = len(design.target)
    curvature = rows * cells.levels * (1 - cells.levels)
    work.gram.fill(0.0)
    work.force.fill(0.0)
    work.increments.fill(0.0)
    work.gram[:, -1, -1] = curvature
    work.force[:, -1] = curvature * np.sort(design.target)[(cells.levels * rows).astype(int)]
    factorise(chain, work.gram)
    solve(chain, work.force, work.increments, work.step)
    work.increments[:] = work.step
    integrate(work.increments, work.coefficients)
    centre(design, cells, work.coefficients, T[0])


@kernel
def _iterate(
    design: Design, cells: Cells, chain: Chain, work: _Workspace, max_iterations: int, T: Floats
) -> tuple[float, float, int]:
    """Returns the objective at `work.coefficients`, its relative duality gap and the iterations taken."""
    increments, step, gram, force, centring, direction, coefficients = work
    primal_length = dual_length = bound = 0.0
    iteration = 0
    while True:
        products, loss = advance(design, cells, primal_length, dual_length, gram, force)
        exhausted = iteration == max_iterations or not products > 1e-6 * TOLERANCE * loss
        if exhausted or products < 2 * TOLERANCE * loss:
            integrate(increments, coefficients)
            loss, dual_value = evaluate(design, cells, coefficients, centring)
            penalty, conjugate, infeasibility = penalty_terms(
                chain.stiffness, increments, centring, design.column_norms
            )
            if infeasibility < _FEASIBILITY:
                bound = max(bound, dual_value - conjugate)
            gap = 1 - bound / (loss + penalty)
            if exhausted or gap <= TOLERANCE:
                return loss + penalty, max(gap, 0.0), iteration

        factorise(chain, gram)
        solve(chain, force, increments, step)
        integrate(step, direction)
        _, _, change = predict(design, cells, direction, force, centring)

        shares = 0.0
        for block in range(len(force)):
            for lane in range(LANES):
                shares += 2 * cells.counts[block] * cells.shares[block, lane] * cells.real[block, lane]
        barrier = min(1 + change / products, 1.0) ** 3 * products / shares
        _add_scaled(force.reshape(-1), centring.reshape(-1), barrier)
        solve(chain, force, increments, step)
        integrate(step, direction)
        primal_length, dual_length = correct(design, cells, direction, barrier)
        primal_length, dual_length = min(1.0, T[2] * primal_length), min(1.0, T[2] * dual_length)
        if T[3]:
            primal_length = dual_length = min(primal_length, dual_length)
        if T[4]:
            print(iteration, products / loss, primal_length, dual_length, cells.counts.sum())
        _add_scaled(increments.reshape(-1), step.reshape(-1), primal_length)
        iteration += 1


@kernel
def _add_scaled(total: Floats, addend: Floats, factor: float) -> None:
    for i in range(len(total)):
        total[i] += factor * addend[i]
