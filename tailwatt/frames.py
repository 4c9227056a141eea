"""List and map columns in data frames, held as Arrow so that they move to and from DuckDB without copies."""

import numpy as np
import pandas as pd
import pyarrow as pa


def to_arrow(column: pd.Series) -> pa.Array:
    values = pa.array(column)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def from_matrix(matrix: np.ndarray) -> pd.arrays.ArrowExtensionArray:
    """A list column with one row of `matrix` in each cell."""
    rows, width = matrix.shape
    offsets = np.arange(rows + 1, dtype=np.int32) * width
    return pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(offsets, matrix.astype(float).ravel()))


def to_matrix(column: pd.Series) -> np.ndarray:
    """The (rows, width) matrix of a list column whose cells are equally long."""
    values = to_arrow(column).flatten().to_numpy(zero_copy_only=False)
    return values.reshape(len(column), len(values) // max(len(column), 1))


def pack(frame: pd.DataFrame) -> pd.arrays.ArrowExtensionArray:
    """A map column from a frame of numbers. A missing value has no entry."""
    values = frame.to_numpy(dtype=float)
    present = ~np.isnan(values)
    offsets = np.concatenate([[0], np.cumsum(present.sum(axis=1))]).astype(np.int32)
    names = pa.array(list(frame.columns), pa.string()).take(np.nonzero(present)[1])
    return pd.arrays.ArrowExtensionArray(pa.MapArray.from_arrays(offsets, names, values[present]))


def unpack(column: pd.Series) -> pd.DataFrame:
    """The frame that `pack` was given, with its columns in alphabetical order."""
    maps = to_arrow(column)
    offsets = maps.offsets.to_numpy()
    span = slice(offsets[0], offsets[-1])
    keys = maps.keys[span].dictionary_encode()
    values = np.full((len(column), len(keys.dictionary)), np.nan)
    rows = np.repeat(np.arange(len(column)), np.diff(offsets))
    values[rows, keys.indices.to_numpy()] = maps.items[span].to_numpy(zero_copy_only=False)
    return pd.DataFrame(values, index=column.index, columns=keys.dictionary.to_pylist()).sort_index(axis=1)
