"""The few sparse matrices that the package builds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .._lazy import sparse
from .._typing import Codes, Floats, Sparse, Values

Key = TypeVar("Key")


def scatter(rows: Values, columns: Values, values: Values, shape: tuple[int, int]) -> Sparse:
    """A matrix of these entries, with repeated ones added."""
    rows, columns, values = np.broadcast_arrays(rows, columns, np.asarray(values, dtype=float))
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape)


def indicator_matrix(columns: Codes, width: int, values: Values = 1.0) -> Sparse:
    """A matrix whose row i holds values[i] in column columns[i]."""
    data = np.broadcast_to(values, len(columns)).astype(float)
    return sparse.csr_array((data, columns, np.arange(len(data) + 1)), shape=(len(data), width))


def in_columns(values: Sequence[Floats], columns: Sequence[int], width: int) -> Sparse:
    """A matrix that holds each of `values` in one of `columns`."""
    rows, starts = len(values[0]), np.arange(0, len(values[0]) * len(values) + 1, len(values))
    data = np.column_stack(values).ravel()
    return sparse.csr_array((data, np.tile(columns, rows), starts), shape=(rows, width))


def added(first: Mapping[Key, Any], second: Mapping[Key, Any]) -> dict[Key, Any]:
    """Add by key, where a key that is absent counts as 0. Masks add as `or`."""
    return {**first, **{key: first[key] + x if key in first else x for key, x in second.items()}}


def scale_rows(matrix: Sparse, factor: Floats) -> Sparse:
    counts = np.diff(matrix.indptr)
    data = matrix.data * (factor if (counts == 1).all() else np.repeat(factor, counts))
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def row_sums(matrix: Sparse) -> Floats:
    return np.asarray(matrix @ np.ones(matrix.shape[1]))


def pattern(matrix: Sparse) -> Sparse:
    """Ones where the matrix is not zero."""
    ones = sparse.csr_array(matrix, copy=True)
    ones.eliminate_zeros()
    ones.data = np.ones_like(ones.data)
    return ones


def block_diagonal(blocks: Floats) -> Sparse:
    count, size, _ = blocks.shape
    columns = np.arange(count)[:, None, None] * size + np.arange(size)
    indices = np.broadcast_to(columns, blocks.shape).ravel()
    starts = np.arange(count * size + 1) * size
    return sparse.csr_array((blocks.ravel(), indices, starts), shape=(count * size,) * 2)


def interleave(matrices: list[Sparse]) -> Sparse:
    """Stack matrices so that row g of matrix j becomes row g * len(matrices) + j."""
    if len(matrices) == 1:
        return matrices[0]
    stacked = sparse.csr_array(sparse.vstack(matrices))
    return stacked[np.arange(stacked.shape[0]).reshape(len(matrices), -1).T.ravel()]
