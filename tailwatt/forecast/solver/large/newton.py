"""The Newton system: block-tridiagonal in the groups' slopes, with the intercepts eliminated last."""

import numpy as np
from scipy.linalg import blas, lapack

from tailwatt.forecast.solver.lanes import Floats, Indices
from tailwatt.forecast.solver.large.problem import Problem, add_gram

# Keeps collinear and unseen columns definite. It damps a step, and does not move the optimum.
_RIDGE = 1e-12


class Newton:
    def __init__(self, problem: Problem) -> None:
        self.problem, (levels, columns) = problem, problem.shape
        self.inverses = np.empty((problem.groups[-1] + 1, columns - 1, columns - 1))
        self.borders = np.empty((levels, columns))

    def factorise(self, rows: Indices, levels: Indices, weights: Floats, damping: Floats) -> None:
        """For cells in order of level. Each level also gets `damping` times the Gram matrix of all rows."""
        problem, link, last = self.problem, 2 * self.problem.slope_penalty, len(self.inverses) - 1
        edges, diagonal = np.searchsorted(levels, np.arange(len(damping) + 1)), np.diag_indices(problem.shape[1] - 1)
        for group, block in enumerate(self.inverses):
            np.multiply(self.inverses[group - 1], -(link**2), out=block) if group else block.fill(0)
            for level in np.flatnonzero(problem.groups == group):
                cells, gram = slice(edges[level], edges[level + 1]), damping[level] * problem.gram
                add_gram(problem.compressed, rows[cells], weights[cells], gram)
                block += gram[:-1, :-1]
                self.borders[level] = gram[:, -1]
            block[diagonal] += link * ((group > 0) + (group < last))
            _invert(block, _RIDGE * (np.abs(block[diagonal]) + link) + (np.diag(problem.gram)[:-1] == 0))
        # Each intercept's pull on the slopes, swept forwards only, gives the Schur complement.
        self.schur, swept = (
            problem.curvature + np.diag(self.borders[:, -1] * (1 + 1e-9)),
            np.zeros((problem.shape[1] - 1, 0)),
        )
        for group, inverse in enumerate(self.inverses):
            pulls = np.hstack([link * swept, self.borders[problem.groups == group, :-1].T])
            swept = blas.dsymm(1.0, inverse.T, pulls, lower=1)
            self.schur[: pulls.shape[1], : pulls.shape[1]] -= pulls.T @ swept

    def _slopes(self, force: Floats) -> Floats:
        link, step = 2 * self.problem.slope_penalty, self.problem.by_group(force)
        for group, inverse in enumerate(self.inverses):
            step[group] = blas.dsymv(1.0, inverse.T, step[group] + (link * step[group - 1] if group else 0), lower=1)
        for group in reversed(range(len(step) - 1)):
            step[group] += blas.dsymv(link, self.inverses[group].T, step[group + 1], lower=1)
        return step[self.problem.groups]

    def solve(self, force: Floats) -> Floats:
        borders = self.borders[:, :-1]
        intercepts = np.linalg.solve(self.schur, force[:, -1] - (borders * self._slopes(force[:, :-1])).sum(axis=1))
        return np.column_stack([self._slopes(force[:, :-1] - borders * intercepts[:, None]), intercepts])


def _invert(block: Floats, ridge: Floats) -> None:
    """In place, in the upper triangle. Rounding may need a larger ridge."""
    for growth in 100.0 ** np.arange(7):
        factor, failed = lapack.dpotrf((block + np.diag(growth * ridge)).T, lower=1, overwrite_a=1)
        if not failed:
            break
    block[:] = lapack.dpotri(factor, lower=1, overwrite_c=1)[0].T
