"""Checks on what the caller passes to the solver."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tailwatt.forecast.solver.lanes import Floats


def checked_data(regressors: ArrayLike, target: ArrayLike) -> tuple[Floats | sparse.csr_array, Floats]:
    """The regressors as (rows, n) and the target as (rows,), both finite."""
    if sparse.issparse(regressors):
        matrix = sparse.csr_array(regressors, dtype=float)
        _finite("the stored entries of regressors", matrix.data)
    else:
        matrix = _finite("regressors", regressors)
    vector = _finite("target", target)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1 or not len(vector):
        raise ValueError(f"target must have shape (rows,) with at least one row, found {vector.shape}.")
    if matrix.ndim != 2:
        raise ValueError(
            f"regressors must have shape (rows, columns), found {matrix.shape}. "
            "Pass one regressor as (rows, 1) and none as (rows, 0)."
        )
    if matrix.shape[0] != len(vector):
        raise ValueError(f"regressors have {matrix.shape[0]} rows but target has {len(vector)}.")
    return matrix, vector


def checked_levels(levels: ArrayLike) -> Floats:
    """A copy of the levels, strictly increasing inside (0, 1)."""
    values = _finite("levels", levels)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"levels must be a sequence of at least one level, found shape {values.shape}.")
    outside = values[(values <= 0) | (values >= 1)]
    if len(outside):
        raise ValueError(f"levels must lie strictly between 0 and 1, found {outside[0]:g}.")
    unsorted = np.flatnonzero(np.diff(values) <= 0)
    if len(unsorted):
        first, second = values[unsorted[0] : unsorted[0] + 2]
        raise ValueError(f"levels must be strictly increasing, found {first:g} before {second:g}.")
    return values.copy()


def check_penalty(name: str, penalty: float) -> None:
    if not 0 <= penalty < np.inf:
        raise ValueError(f"{name} must be finite and not negative, found {penalty}.")


def check_ties(tie_below: float | None, tie_above: float | None) -> None:
    for name, level in (("tie_below", tie_below), ("tie_above", tie_above)):
        if level is not None and not 0 <= level <= 1:
            raise ValueError(f"{name} must be a level between 0 and 1, or None, found {level}.")
    if tie_below is not None and tie_above is not None and tie_below > tie_above:
        raise ValueError(f"tie_below ({tie_below}) must not exceed tie_above ({tie_above}).")


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if not np.isfinite(array).all():
        places = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(
            f"NaN or infinite values in {name}: {len(places)}, the first at position {places[0].tolist()}. "
            "Drop or fill them before fitting."
        )
    return array
