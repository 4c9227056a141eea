"""Shrunken linear fits of a distribution's centre and width."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import compress

import numba
import numpy as np

_REWEIGHTINGS = 3


class Stack:
    """Named columns as one matrix, from which rows are quick to pick."""

    def __init__(self, columns: Mapping[str, np.ndarray]) -> None:
        self.places = {name: place for place, name in enumerate(columns)}
        self.values = np.ascontiguousarray(np.array(list(columns.values()), dtype=float).T)


@numba.njit(cache=True, nogil=True)
def _moments(values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's count, mean and standard deviation, without its missing values."""
    counts, totals, squares = np.zeros((3, values.shape[1]))
    for row in rows:
        for column, value in enumerate(values[row]):
            counts[column] += np.isfinite(value)
            totals[column] += value if np.isfinite(value) else 0.0
    means = totals / np.maximum(counts, 1)
    for row in rows:
        for column, value in enumerate(values[row]):
            squares[column] += (value - means[column]) ** 2 if np.isfinite(value) else 0.0
    return counts, means, np.sqrt(squares / np.maximum(counts, 1))


@numba.njit(cache=True, nogil=True)
def _standardised(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, means: np.ndarray, scales: np.ndarray, limit: float
) -> np.ndarray:
    matrix = np.empty((len(rows), len(columns)))
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            score = (values[row, column] - means[j]) * scales[j]
            matrix[i, j] = 0.0 if np.isnan(score) else min(max(score, -limit), limit)
    return matrix


@dataclass(frozen=True)
class Scaling:
    """Regressors as distances from their training means. A missing one sits at its mean, so it has no effect."""

    regressors: list[str]
    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, stack: Stack, rows: np.ndarray) -> "Scaling":
        """For the columns that vary, and are present in a fair share of the rows."""
        counts, means, deviations = _moments(stack.values, rows)
        kept = (counts > 0.25 * len(rows)) & (deviations > 1e-9)
        return cls(list(compress(stack.places, kept)), means[kept], deviations[kept])

    def only(self, names: Container[str]) -> "Scaling":
        kept = np.array([name in names for name in self.regressors], dtype=bool)
        return Scaling(list(compress(self.regressors, kept)), self.means[kept], self.deviations[kept])

    def matrix(self, stack: Stack, rows: np.ndarray, limit: float) -> np.ndarray:
        """Standardised, and held within `limit` so that a freak input cannot give a freak forecast."""
        columns = np.array([stack.places[name] for name in self.regressors], dtype=np.intp)
        return _standardised(stack.values, rows, columns, self.means, 1 / self.deviations, limit)


def _with_intercept(design: np.ndarray, penalty: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`penalty` is one for all the columns, or one for each."""
    penalties = np.append(0.0, np.broadcast_to(penalty, design.shape[1]))
    return np.column_stack([np.ones(len(design)), design]), np.diag(penalties)


def fit_centre(
    design: np.ndarray, target: np.ndarray, weights: np.ndarray, penalty: float | np.ndarray, scored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Huber ridge regression: the coefficients, intercept first, and each `scored` row's error had it been left out."""
    matrix, shrinkage = _with_intercept(design, penalty)
    weights = robust = weights / weights.mean()
    for step in range(_REWEIGHTINGS):
        weighted = matrix * np.sqrt(robust)[:, None]
        gram = weighted.T @ weighted + shrinkage
        coefficients = np.linalg.solve(gram, matrix.T @ (robust * target))
        errors = target - matrix @ coefficients
        if step < _REWEIGHTINGS - 1:
            sizes = np.abs(errors) + 1e-12
            robust = weights * np.minimum(1, np.median(sizes) / sizes)
    leverage = ((weighted[scored] @ np.linalg.inv(gram)) * weighted[scored]).sum(axis=1)
    return coefficients, errors[scored] / (1 - leverage)


def fit_width(design: np.ndarray, errors: np.ndarray, weights: np.ndarray, penalty: float) -> np.ndarray:
    """Coefficients, intercept first, of the log of the mean absolute error: a gamma regression by Fisher scoring."""
    matrix, shrinkage = _with_intercept(design, penalty)
    sizes, weights = np.abs(errors) + 1e-6, weights / weights.mean()
    inverse = np.linalg.inv((matrix.T * weights) @ matrix + shrinkage)
    coefficients = np.concatenate([[np.log(sizes.mean())], np.zeros(design.shape[1])])
    for _ in range(8):
        # Capped, so that one spike does not set the width of every hour like it.
        excess = np.minimum(sizes / np.exp(matrix @ coefficients), 5) - 1
        coefficients = coefficients + inverse @ (matrix.T @ (weights * excess) - shrinkage @ coefficients)
    return coefficients
