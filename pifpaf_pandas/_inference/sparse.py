"""The few sparse matrices that the package builds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy

from .._typing import Codes, Floats, Mask, Sparse, Values

Key = TypeVar("Key")


def scatter(rows: Values, columns: Values, values: Values, shape: tuple[int, int]) -> Sparse:
    """A matrix of these entries, with repeated ones added."""
    rows, columns, values = np.broadcast_arrays(rows, columns, np.asarray(values, dtype=float))
    return scipy.sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def indicator_matrix(columns: Codes, width: int, values: Values = 1.0) -> Sparse:
    """A matrix whose row i holds values[i] in column columns[i]."""
    data = np.broadcast_to(values, len(columns)).astype(float)
    return scipy.sparse.csr_array(
        (data, columns, np.arange(len(data) + 1)), shape=(len(data), width)
    )


def in_columns(values: Sequence[Floats], columns: Sequence[int], width: int) -> Sparse:
    """A matrix that holds each of `values` in one of `columns`."""
    n_rows = len(values[0])
    row_starts = np.arange(n_rows + 1) * len(values)
    data = np.column_stack(values).ravel()
    return scipy.sparse.csr_array(
        (data, np.tile(columns, n_rows), row_starts), shape=(n_rows, width)
    )


def added(first: Mapping[Key, Any], second: Mapping[Key, Any]) -> dict[Key, Any]:
    """Add by key, where a key that is absent counts as 0. Masks add as `or`."""
    total = dict(first)
    for key, value in second.items():
        total[key] = first[key] + value if key in first else value
    return total


def scale_rows(matrix: Sparse, factor: Floats) -> Sparse:
    """Each row times its factor. This is quicker than a product with a diagonal matrix."""
    entries_in_row = np.diff(matrix.indptr)
    if not (entries_in_row == 1).all():
        factor = np.repeat(factor, entries_in_row)
    data = matrix.data * factor
    return scipy.sparse.csr_array(
        (data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape
    )


def row_sums(matrix: Sparse) -> Floats:
    """For short rows, this product is quicker than SciPy's sum."""
    return np.asarray(matrix @ np.ones(matrix.shape[1]))


def has_entries(matrix: Sparse) -> Mask:
    """Which rows store an entry, even a zero."""
    return np.diff(matrix.indptr) > 0


def pattern(matrix: Sparse) -> Sparse:
    """Ones where the matrix is not zero."""
    ones = scipy.sparse.csr_array(matrix, copy=True)
    ones.eliminate_zeros()
    ones.data = np.ones_like(ones.data)
    return ones


def block_diagonal(blocks: Floats) -> Sparse:
    """From shape (blocks, width, width). SciPy's block_diag would loop over them in Python."""
    count, width, _ = blocks.shape
    size = count * width
    by_block = (blocks, np.arange(count), np.arange(count + 1))
    return scipy.sparse.bsr_array(by_block, shape=(size, size)).tocsr()


def interleave(matrices: list[Sparse]) -> Sparse:
    """Stack matrices so that row i of matrix j becomes row i * len(matrices) + j."""
    if len(matrices) == 1:
        return matrices[0]
    stacked = scipy.sparse.csr_array(scipy.sparse.vstack(matrices))
    rows_by_matrix = np.arange(stacked.shape[0]).reshape(len(matrices), -1)
    return stacked[rows_by_matrix.T.ravel()]
