"""Narrowing the rounded kink until the fit is certified, on the cells near the fit.

This is Hintermüller and Stadler's primal-dual Newton method. A cell's `tilt`, from -1 to 1, places its dual between
its bounds. A cell outside the band keeps some curvature until its tilt has reached the bound, which steadies the steps.
The cells far from the fit are folded into a constant force.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tailwatt.forecast.solver.interior import TOLERANCE, Solution
from tailwatt.forecast.solver.lanes import Floats, Indices
from tailwatt.forecast.solver.large.newton import Newton
from tailwatt.forecast.solver.large.problem import Problem, fitted, force_of
from tailwatt.forecast.solver.large.smoothed import band_widths

_REACH = 1.5  # in first bands: how near the fit a cell joins the working set
_NARROWING, _DAMPING, _MEMORY = 0.15, 0.002, 0.1
_ITERATIONS, _REPAIRS, _FEASIBILITY = 150, 6, 1e-9


class _Cells(NamedTuple):
    """In order of level."""

    rows: Indices
    levels: Indices
    tilts: Floats
    curvatures: Floats
    """As last factorised."""


class _WorkingSet:
    def __init__(self, problem: Problem, coefficients: Floats) -> None:
        self.problem, self.widths = problem, band_widths(problem, coefficients, 1.0)
        self.cells = _Cells(np.zeros(0, np.intp), np.zeros(0, np.uint32), *np.zeros((2, 0)))
        self.damping = _DAMPING
        """Curvature added to every row. It grows when a step overshoots, as in a flat direction."""
        self.sides = np.empty((len(problem.target), len(problem.levels)), np.int8)
        """1 for a cell folded above the fit, -1 below, and 0 in the working set."""

        def fold(rows: slice, matrix: sparse.csr_array, residuals: Floats) -> Floats:
            self.sides[rows] = np.where(residuals < 0, -1, 1)
            return (matrix.T @ (problem.levels - (residuals < 0))).T

        self.folded: Floats = sum(problem.scan(coefficients, fold), np.zeros(problem.shape))

    def fitted(self, coefficients: Floats) -> Floats:
        return fitted(self.problem.compressed, self.cells.rows, self.cells.levels, coefficients)

    def unbalanced(self, tilts: Floats, coefficients: Floats) -> Floats:
        """The duals' force less the penalty's gradient."""
        problem, (rows, levels, _, _) = self.problem, self.cells
        return (
            self.folded
            + force_of(problem.compressed, rows, levels, tilts / 2, problem.shape)
            - problem.penalty(coefficients)[1]
        )

    def take_in(self, coefficients: Floats) -> float:
        """Add the folded cells that are near the fit or past it. Returns the loss on all rows."""
        problem = self.problem

        def look(rows: slice, _: sparse.csr_array, residuals: Floats) -> tuple:
            near = self.sides[rows] * residuals < np.outer(problem.looseness[rows], _REACH * self.widths)
            own, levels = np.nonzero(near & (self.sides[rows] != 0))
            loss = (residuals.sum(axis=0) * (problem.levels - 0.5)).sum() + 0.5 * np.abs(residuals).sum()
            tilts = residuals[own, levels] / (problem.looseness[rows][own] * self.widths[levels])
            return [loss], own + rows.start, levels.astype(np.uint32), tilts.clip(-1, 1)

        losses, rows, levels, tilts = map(np.concatenate, zip(*problem.scan(coefficients, look), strict=True))
        self.folded -= force_of(problem.compressed, rows, levels, self.sides[rows, levels] / 2, problem.shape)
        self.sides[rows, levels] = 0
        order, new = (
            np.argsort(np.append(self.cells.levels, levels), kind="stable"),
            _Cells(rows, levels, tilts, 0 * tilts),
        )
        self.cells = _Cells(*(np.append(*pair)[order] for pair in zip(self.cells, new, strict=True)))
        return losses.sum()

    def gap(self, newton: Newton, coefficients: Floats, residuals: Floats) -> float:
        """The duality gap, once the last factorisation has made the tilts feasible. Folded cells add nothing to it."""
        tilts, moved = self.cells.tilts, coefficients
        for _ in range(_REPAIRS):
            gap, infeasibility = self.problem.penalty_gap(self.unbalanced(tilts, coefficients))
            if infeasibility < _FEASIBILITY:
                return gap + (np.abs(residuals) - tilts * residuals).sum() / 2
            step = newton.solve(self.unbalanced(tilts, moved))
            tilts, moved = (tilts - 2 * self.cells.curvatures * self.fitted(step)).clip(-1, 1), moved + step
        return np.inf

    def step(
        self, newton: Newton, coefficients: Floats, residuals: Floats, narrowed: float
    ) -> tuple[Floats, float, float]:
        """The new coefficients, the Newton decrement, and the part of the gap that the band's width causes."""
        problem, (rows, levels, tilts, _) = self.problem, self.cells
        band, sizes = narrowed * problem.looseness[rows] * self.widths[levels], np.abs(residuals)
        implied = (residuals / band).clip(-1, 1)
        curvatures = (1 - (sizes >= band) * tilts * implied) / (2 * np.maximum(sizes, band))
        curved = curvatures > 0
        newton.factorise(rows[curved], levels[curved], curvatures[curved], np.full(len(self.widths), self.damping))
        force = self.unbalanced(implied, coefficients)
        step = newton.solve(force)
        moves, decrement = self.fitted(step), (step * force).sum()

        def slope(length: float) -> float:
            pull = ((residuals - length * moves) / band).clip(-1, 1) @ moves / 2
            return pull + ((self.folded - problem.penalty(coefficients + length * step)[1]) * step).sum()

        # The rounded objective is convex along the step, and a little past its least value is still a descent.
        length = next((length for length in 0.7 ** np.arange(40) if slope(length) > -0.5 * decrement), 0.0)
        self.damping = float(np.clip(self.damping * (0.2 if length == 1 else 1 / max(length, 0.03)), 1e-6, 1e3))
        # A tilt goes only part of the way to its bound, so that its curvature fades instead of vanishing.
        tilts = (implied - 2 * curvatures * moves).clip(_MEMORY * (1 + tilts) - 1, 1 - _MEMORY * (1 - tilts))
        self.cells = _Cells(rows, levels, tilts, curvatures)
        return coefficients + length * step, decrement, (sizes - implied * residuals).sum() / 2


def finish(problem: Problem, newton: Newton, coefficients: Floats) -> Solution:
    work, best = _WorkingSet(problem, coefficients), Solution(coefficients, np.inf, 1.0, 0)
    narrowed, decrement, rounding = _NARROWING, np.inf, np.inf
    for iteration in range(_ITERATIONS):
        objective = work.take_in(coefficients) + problem.penalty(coefficients)[0]
        residuals, allowed = problem.target[work.cells.rows] - work.fitted(coefficients), TOLERANCE * objective
        gap = (
            min(work.gap(newton, coefficients, residuals) / objective, 1.0)
            if rounding + decrement < 2 * allowed
            else 1.0
        )
        if (gap, objective) < (best.duality_gap, best.objective):
            best = Solution(coefficients, objective, gap, iteration)
        if gap <= TOLERANCE:
            break
        if decrement < rounding and rounding > 0.6 * allowed:
            narrowed *= np.clip(0.4 * allowed / rounding, _NARROWING, 0.6)
        coefficients, decrement, rounding = work.step(newton, coefficients, residuals, narrowed)
    return best
