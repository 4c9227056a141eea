"""The regressors as the kernels read them, and their products with eight levels at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatt.forecast.solver.lanes import Floats, Indices, accumulate, inlined, kernel, load, pick, spread

RANK_TOLERANCE = 1e-11
_TILE = 4
_DENSE_SHARE = 0.3


class Design(NamedTuple):
    """Sparse columns come first, in compressed rows; then the dense columns; then the intercept's ones."""

    starts: NDArray[np.uint64]  # unsigned, which spares numba the test for a negative index
    columns: NDArray[np.uint32]
    values: Floats
    dense: Floats  # (rows, dense columns padded with zeros to whole tiles)
    first_dense: int
    dense_count: int
    target: Floats
    leverages: Floats
    column_norms: Floats


def new_design(regressors: Floats, target: Floats, leverages: Floats) -> tuple[Design, Floats]:
    """The design, and the matrix that takes a row of its coefficients back to those of `regressors`."""
    rows, count = regressors.shape
    present = regressors != 0
    is_dense = present.sum(axis=0) > _DENSE_SHARE * rows
    sparse_columns, dense_columns = np.flatnonzero(~is_dense), np.flatnonzero(is_dense)
    entry_rows, entry_columns = np.nonzero(present[:, sparse_columns])
    dense_count = len(dense_columns) + 1
    dense = np.zeros((rows, -(-dense_count // _TILE) * _TILE))
    dense[:, : dense_count - 1], rotation, means = _principal_axes(regressors[:, dense_columns])
    dense[:, dense_count - 1] = 1
    first_dense = len(sparse_columns)
    basis = np.zeros((first_dense + dense.shape[1], count + 1))
    basis[np.arange(first_dense), sparse_columns] = 1
    basis[first_dense:count, dense_columns] = rotation
    basis[first_dense:count, count] = -means
    basis[count, count] = 1
    norms = np.append(np.abs(regressors[:, sparse_columns]).sum(axis=0), np.abs(dense).sum(axis=0))
    design = Design(
        np.searchsorted(entry_rows, np.arange(rows + 1)).astype(np.uint64),
        entry_columns.astype(np.uint32),
        regressors[entry_rows, sparse_columns[entry_columns]],
        dense,
        first_dense,
        dense_count,
        target,
        leverages,
        norms[: count + 1],
    )
    return design, basis


def _principal_axes(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """The columns centred and rotated apart, the rotation, and the means after it.

    The slope penalty and the ties are blind to a rotation. The chain's offsets undo the centring.
    """
    means = columns.mean(axis=0)
    centred = columns - means
    rotation = np.linalg.svd(np.linalg.qr(centred, mode="r"))[2]
    rotated = centred @ rotation.T
    sizes = RANK_TOLERANCE * np.abs(columns).max(axis=0)
    flat = np.flatnonzero(np.abs(rotated).max(axis=0) <= np.abs(rotation) @ sizes)
    rotated[:, flat] = 0
    # A constant combination can stand in for the intercept. Give that role to one axis and make the other
    # flat axes exactly zero, or unpenalised slopes would grow huge to exploit what rounding leaves of a mean.
    turn = np.linalg.svd((rotation[flat] @ means)[None, :])[2]
    rotation[flat] = turn @ rotation[flat]
    rotated_means = rotation @ means
    rotated_means[flat[np.abs(rotated_means[flat]) <= np.abs(rotation[flat]) @ sizes]] = 0
    return rotated, rotation, rotated_means


@inlined
def fitted(design: Design, row: int, coefficients: Floats, block: int) -> Any:
    """The row times a block's coefficients."""
    sparse = even = odd = spread(0.0)
    for entry in range(design.starts[row], design.starts[row + 1]):
        sparse += load(coefficients, (block, design.columns[entry])) * design.values[entry]
    # Two sums halve the wait on the previous addition. An odd count reads one padding zero.
    for pair in range((design.dense_count + 1) >> 1):
        k = 2 * pair
        even += load(coefficients, (block, design.first_dense + k)) * pick(design.dense, (row, k))
        odd += load(coefficients, (block, design.first_dense + k + 1)) * pick(design.dense, (row, k + 1))
    return sparse + even + odd


@inlined
def add_row(design: Design, row: int, weight: Any, totals: Floats, block: int) -> None:
    """Add the weighted row to a block's totals."""
    for entry in range(design.starts[row], design.starts[row + 1]):
        accumulate(totals, (block, design.columns[entry]), weight * design.values[entry])
    for k in range(design.dense_count):
        accumulate(totals, (block, design.first_dense + k), weight * pick(design.dense, (row, k)))


@inlined
def add_sparse_products(design: Design, row: int, weight: Any, gram: Floats, block: int) -> None:
    """Add the part of the row's weighted outer product that involves a sparse column (upper triangle)."""
    end = design.starts[row + 1]
    for entry in range(design.starts[row], end):
        column, weighted = design.columns[entry], weight * design.values[entry]
        for other in range(entry, end):
            accumulate(gram, (block, column, design.columns[other]), weighted * design.values[other])
        for k in range(design.dense_count):
            accumulate(gram, (block, column, design.first_dense + k), weighted * pick(design.dense, (row, k)))


@kernel
def add_dense_products(design: Design, rows: Indices, weights: Floats, gram: Floats) -> None:
    """Add the dense columns' weighted outer products to one block's upper triangle.

    Written out so that a 4 × 4 tile of sums stays in registers while the rows stream past.
    """
    dense = design.dense
    for i in range(0, design.dense_count, _TILE):
        for k in range(i, design.dense_count, _TILE):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = spread(0.0)
            for cell in range(len(rows)):
                row, weight = rows[cell], load(weights, (cell,))
                a, b = weight * pick(dense, (row, i)), weight * pick(dense, (row, i + 1))
                c, d = weight * pick(dense, (row, i + 2)), weight * pick(dense, (row, i + 3))
                x0, x1 = pick(dense, (row, k)), pick(dense, (row, k + 1))
                x2, x3 = pick(dense, (row, k + 2)), pick(dense, (row, k + 3))
                a0, a1, a2, a3 = a0 + a * x0, a1 + a * x1, a2 + a * x2, a3 + a * x3
                b0, b1, b2, b3 = b0 + b * x0, b1 + b * x1, b2 + b * x2, b3 + b * x3
                c0, c1, c2, c3 = c0 + c * x0, c1 + c * x1, c2 + c * x2, c3 + c * x3
                d0, d1, d2, d3 = d0 + d * x0, d1 + d * x1, d2 + d * x2, d3 + d * x3
            tile = (a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3, d0, d1, d2, d3)
            top, left = design.first_dense + i, design.first_dense + k
            for place in range(_TILE * _TILE):
                accumulate(gram, (top + place // _TILE, left + place % _TILE), tile[place])
