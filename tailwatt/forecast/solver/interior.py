"""Mehrotra's predictor-corrector method: the starting point, the iteration and the certificate."""

from typing import NamedTuple

import numpy as np

from tailwatt.forecast.solver.cells import CHUNK, FIELDS, Cells, advance, centre, correct, evaluate, predict
from tailwatt.forecast.solver.chain import Chain, factorise, integrate, new_chain, penalty_terms, solve
from tailwatt.forecast.solver.design import Design, new_design
from tailwatt.forecast.solver.lanes import LANES, Floats, aligned_zeros, kernel
from tailwatt.forecast.solver.screening import screen

TOLERANCE = 1e-7
MAX_ITERATIONS = 200
_MAX_SCREENED_ITERATIONS = 80
_FEASIBILITY = 1e-9
_STALLED = 1e-12  # a relative sum of products beyond which iterating gains nothing
_FIRST_BARRIER = 0.3
_STEP_SHARE = 0.99  # of the way to the boundary
_SCREENING_GAP = 0.05  # any earlier, and high-leverage rows are often set aside wrongly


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
    folded: Floats


def minimise(regressors: Floats, target: Floats, leverages: Floats, levels: Floats, stiffness: Floats) -> Solution:
    """Solve for a target that is a least-squares residual with mean absolute value 1.

    If screening sets a wrong row aside the certificate fails, and a second attempt keeps every row.
    """
    design, basis = new_design(regressors, target, leverages)
    cells = _new_cells(levels, len(target))
    chain = new_chain(stiffness, means=-basis[: regressors.shape[1], -1])
    blocks, columns = len(cells.levels), design.first_dense + design.dense.shape[1]
    work = _Workspace(
        np.zeros_like(stiffness),
        np.zeros_like(stiffness),
        aligned_zeros(blocks, columns, columns, LANES),
        *(aligned_zeros(blocks, columns, LANES) for _ in range(5)),
    )
    # The least-squares plane stands until an attempt beats it, so a breakdown still leaves a finite fit.
    best = np.zeros_like(work.coefficients)
    best_objective = float(levels.sum() * target.sum() - len(levels) * target[target < 0].sum())
    best_bound, total_iterations = 0.0, 0
    for screening in (True, False):
        _start(design, cells, chain, work)
        limit = min(MAX_ITERATIONS, _MAX_SCREENED_ITERATIONS) if screening else MAX_ITERATIONS
        objective, bound, iterations = _iterate(design, cells, chain, work, limit, screening)
        total_iterations += iterations
        best_bound = max(best_bound, bound)
        if objective < best_objective:
            best, best_objective = work.coefficients.copy(), objective
        gap = max(1 - best_bound / best_objective, 0.0)
        if gap <= TOLERANCE:
            break
    coefficients = best.transpose(0, 2, 1).reshape(-1, columns)[: len(levels)]
    return Solution(coefficients @ basis, best_objective, gap, total_iterations)


def _new_cells(levels: Floats, rows: int) -> Cells:
    blocks = -(-len(levels) // LANES)
    lanes = np.arange(blocks * LANES).reshape(blocks, LANES)
    padded = levels[np.minimum(lanes, len(levels) - 1)]
    return Cells(
        padded,
        (lanes < len(levels)).astype(float),
        np.full(blocks, rows),
        np.tile(np.arange(rows), (blocks, 1)),
        aligned_zeros(blocks, rows, FIELDS, LANES),
        aligned_zeros(CHUNK, LANES),
    )


def _start(design: Design, cells: Cells, chain: Chain, work: _Workspace) -> None:
    """Start from zero slopes and the target's quantiles, smoothed as the intercept penalty asks."""
    rows = len(design.target)
    curvature = rows * cells.levels * (1 - cells.levels)
    cells.counts.fill(rows)
    for array in work:
        array.fill(0.0)
    intercept = len(design.column_norms) - 1
    work.gram[:, intercept, intercept] = curvature
    work.force[:, intercept] = curvature * np.sort(design.target)[(cells.levels * rows).astype(int)]
    chain = chain._replace(stiffness=chain.stiffness.copy())
    chain.stiffness[:, :intercept] = np.inf
    factorise(chain, work.gram)
    solve(chain, work.force, work.increments, work.step)
    work.increments[:] = work.step
    integrate(chain, work.increments, work.coefficients)
    centre(design, cells, work.coefficients, _FIRST_BARRIER)


@kernel
def _iterate(
    design: Design, cells: Cells, chain: Chain, work: _Workspace, max_iterations: int, screening: bool
) -> tuple[float, float, int]:
    """Returns the objective at `work.coefficients`, a lower bound on the optimum and the iterations taken."""
    increments, step, gram, force, centring, direction, coefficients, folded = work
    length = bound = folded_loss = 0.0
    iteration = 0
    while True:
        products, loss, pairs = advance(design, cells, length, gram, force)
        _add_scaled(force, folded, 1.0)
        progress = products / (loss + folded_loss)
        exhausted = iteration >= max_iterations or not progress > _STALLED
        if exhausted or progress < TOLERANCE:
            integrate(chain, increments, coefficients)
            loss, dual_value = evaluate(design, cells, coefficients, centring)
            penalty, conjugate, infeasibility = penalty_terms(chain, increments, centring, design.column_norms)
            if infeasibility < _FEASIBILITY:
                bound = max(bound, dual_value - conjugate)
            if exhausted or 1 - bound / (loss + penalty) <= TOLERANCE:
                return loss + penalty, bound, iteration

        factorise(chain, gram)
        solve(chain, force, increments, step)
        integrate(chain, step, direction)
        length, curvature = predict(design, cells, direction, force, centring)

        shrinkage = min(1 - length + length * length * curvature / products, 1.0)
        barrier = shrinkage**3 * products / pairs
        _add_scaled(force, centring, barrier)
        solve(chain, force, increments, step)
        integrate(chain, step, direction)
        length = min(1.0, _STEP_SHARE * correct(design, cells, direction, barrier))
        _add_scaled(increments, step, length)
        if screening and progress < _SCREENING_GAP:
            folded_loss += screen(design, cells, products / pairs, folded)
        iteration += 1


@kernel
def _add_scaled(total: Floats, addend: Floats, factor: float) -> None:
    for i in range(total.size):
        total.flat[i] += factor * addend.flat[i]
