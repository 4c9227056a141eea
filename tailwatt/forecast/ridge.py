"""Shrunken linear fits of a distribution's centre and width."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Scaling:
    """Regressors as distances from their training means. A missing one sits at its mean, so it has no effect."""

    regressors: list[str]
    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, columns: Mapping[str, np.ndarray], rows: np.ndarray) -> "Scaling":
        """For the columns that vary, and are present in a fair share of the rows."""
        names = [name for name, column in columns.items() if np.isfinite(column[rows]).mean() > 0.25]
        matrix = np.column_stack([columns[name][rows] for name in names])
        means, deviations = np.nanmean(matrix, axis=0), np.nanstd(matrix, axis=0)
        varies = deviations > 1e-9
        return cls([name for name, keep in zip(names, varies, strict=True) if keep], means[varies], deviations[varies])

    def matrix(self, columns: Mapping[str, np.ndarray], rows: np.ndarray, limit: float) -> np.ndarray:
        """Standardised, and held within `limit` so that a freak input cannot give a freak forecast."""
        matrix = np.column_stack([columns[name][rows] for name in self.regressors])
        return np.clip(np.nan_to_num((matrix - self.means) / self.deviations), -limit, limit)


def _with_intercept(design: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
    return np.column_stack([np.ones(len(design)), design]), np.diag([0.0] + [penalty] * design.shape[1])


def fit_centre(
    design: np.ndarray, target: np.ndarray, weights: np.ndarray, penalty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Huber ridge regression: the coefficients, intercept first, and each row's error had it been left out."""
    matrix, shrinkage = _with_intercept(design, penalty)
    weights = robust = weights / weights.mean()
    for step in range(_REWEIGHTINGS):
        inverse = np.linalg.inv((matrix.T * robust) @ matrix + shrinkage)
        coefficients = inverse @ (matrix.T @ (robust * target))
        errors = target - matrix @ coefficients
        if step < _REWEIGHTINGS - 1:
            sizes = np.abs(errors) + 1e-12
            robust = weights * np.minimum(1, np.median(sizes) / sizes)
    leverage = robust * ((matrix @ inverse) * matrix).sum(axis=1)
    return coefficients, errors / (1 - leverage)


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
