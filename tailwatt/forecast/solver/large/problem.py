"""A large problem's data and penalties. Coefficients are (levels, columns), with the intercept last."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numba
import numpy as np
from scipy import sparse

from tailwatt.forecast.solver.lanes import Floats, Indices
from tailwatt.parallel import thread_map

_CHUNK_ROWS = 4096
Found = TypeVar("Found")


@numba.njit(cache=True, nogil=True, fastmath=True)
def add_gram(matrix: tuple, rows: Indices, weights: Floats, gram: Floats) -> None:
    """Add the rows' weighted outer products to the upper triangle."""
    starts, columns, values = matrix
    for cell, row in enumerate(rows):
        for entry in range(starts[row], starts[row + 1]):
            line, weighted = gram[columns[entry]], weights[cell] * values[entry]
            for other in range(entry, starts[row + 1]):
                line[columns[other]] += weighted * values[other]


@numba.njit(cache=True, nogil=True, fastmath=True)
def fitted(matrix: tuple, rows: Indices, levels: Indices, coefficients: Floats) -> Floats:
    starts, columns, values = matrix
    found = np.zeros(len(rows))
    for cell, row in enumerate(rows):
        line, total = coefficients[levels[cell]], 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * line[columns[entry]]
        found[cell] = total
    return found


@numba.njit(cache=True, nogil=True, fastmath=True)
def force_of(matrix: tuple, rows: Indices, levels: Indices, duals: Floats, shape: tuple) -> Floats:
    starts, columns, values = matrix
    force = np.zeros(shape)
    for cell, row in enumerate(rows):
        line = force[levels[cell]]
        for entry in range(starts[row], starts[row + 1]):
            line[columns[entry]] += values[entry] * duals[cell]
    return force


@dataclass(frozen=True)
class Problem:
    matrix: sparse.csr_array
    target: Floats
    levels: Floats
    groups: Indices
    """Each level's group of tied slopes, rising from 0."""
    slope_penalty: float
    intercept_penalty: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.levels), self.matrix.shape[1]

    @cached_property
    def compressed(self) -> tuple:
        return self.matrix.indptr.astype(np.uint64), self.matrix.indices.astype(np.uint32), self.matrix.data

    @cached_property
    def gram(self) -> Floats:
        return (self.matrix.T @ self.matrix).toarray()

    @cached_property
    def looseness(self) -> Floats:
        """Roughly how uncertain each row's fitted value is, beside the usual row's. Rare dummies make it large."""
        leverage = self.matrix.power(2) @ (1 / np.maximum(np.diag(self.gram), 1e-300))
        return np.sqrt(leverage / np.median(leverage)).clip(0.5, 100)

    @cached_property
    def curvature(self) -> Floats:
        """The intercept penalty's Hessian."""
        bends = np.diff(np.eye(len(self.levels)), 2, axis=0)
        return 2 * self.intercept_penalty * bends.T @ bends

    @cached_property
    def _chunks(self) -> list[tuple[slice, sparse.csr_array]]:
        spans = [slice(start, start + _CHUNK_ROWS) for start in range(0, len(self.target), _CHUNK_ROWS)]
        return [(rows, self.matrix[rows]) for rows in spans]

    def scan(self, coefficients: Floats, look: Callable[[slice, sparse.csr_array, Floats], Found]) -> Iterator[Found]:
        """Call `look` with each chunk's rows, its matrix and its (rows, levels) residuals."""
        planes = np.ascontiguousarray(coefficients.T)
        return thread_map(lambda chunk: look(*chunk, self.target[chunk[0], None] - chunk[1] @ planes), self._chunks)

    def by_group(self, slopes: Floats) -> Floats:
        return np.add.reduceat(slopes, np.flatnonzero(np.diff(self.groups, prepend=-1)))

    def penalty(self, coefficients: Floats) -> tuple[float, Floats]:
        """Its value and its gradient."""
        steps, bends = np.diff(coefficients[:, :-1], axis=0), np.diff(coefficients[:, -1], 2)
        slopes = -2 * self.slope_penalty * np.diff(steps, axis=0, prepend=0, append=0)
        intercepts = 2 * self.intercept_penalty * np.diff(np.pad(bends, 2), 2)[: len(slopes)]
        value = self.slope_penalty * (steps**2).sum() + self.intercept_penalty * bends @ bends
        return value, np.column_stack([slopes, intercepts])

    def penalty_gap(self, unbalanced: Floats) -> tuple[float, float]:
        """For the duals' force less the penalty's gradient: its share of the duality gap, and what nothing absorbs.

        The second is relative to the largest possible force.
        """
        slopes, intercepts, gap = self.by_group(unbalanced[:, :-1]), unbalanced[:, -1], 0.0
        if self.slope_penalty:
            slopes = slopes.cumsum(axis=0)
            gap, slopes = (slopes[:-1] ** 2).sum() / (4 * self.slope_penalty), slopes[-1:]
        if self.intercept_penalty:
            intercepts = intercepts.cumsum().cumsum()
            gap += (intercepts[:-2] ** 2).sum() / (4 * self.intercept_penalty)
            intercepts = intercepts[-2:] / len(self.levels)
        largest = len(self.levels) * np.maximum(np.abs(self.matrix).sum(axis=0), 1e-300)
        return gap, max((np.abs(slopes) / largest[:-1]).max(initial=0), np.abs(intercepts).max() / largest[-1])
