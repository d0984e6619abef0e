"""Adding a chunk's values to the totals of their cells, in the quickest way that fits."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy

from .._typing import Codes, Floats, Sparse, Values
from .rows import Rows

#: Sorting a chunk pays when its cells hold this many rows on average.
_WORTH_SORTING = 12
#: Up to this many runs, each gets a dot product of its own.
_FEW_RUNS = 8


class Adder:
    """What adds up rows that come in any order.

    Totals have shape (variants, cells) and are changed in place. Rows with several variants are
    always sorted, so outside `entries` this class meets only one.
    """

    def __init__(self, cell: Codes, n_cells: int, scratch: Floats) -> None:
        self.cell: Codes = cell.astype(np.intp, copy=False)
        self.n_cells = n_cells
        self.scratch = scratch

    def __call__(self, totals: Floats, values: Values, times: Values = None) -> None:
        """Add each row's value, or its product with `times`, to the total of its cell."""
        if times is not None:
            shape = np.broadcast_shapes(np.shape(values), np.shape(times))
            values = np.multiply(values, times, out=self.scratch[: math.prod(shape)].reshape(shape))
        self._add(totals, values)

    def _add(self, totals: Floats, values: Floats) -> None:
        if self.n_cells > len(self.cell):
            np.add.at(totals[0], self.cell, values)
        else:
            totals += np.bincount(self.cell, values, self.n_cells)

    def count(self, totals: Floats) -> None:
        """Add 1 for each row."""
        self._add(totals, np.ones(len(self.cell)))

    def greatest(self, totals: Floats, values: Floats) -> None:
        """Raise each cell's total to the greatest of its rows' values."""
        np.maximum.at(totals[0], self.cell, values)

    def least(self, totals: Floats) -> float:
        """The least total among the cells of these rows."""
        return float(totals[0].take(self.cell).min())

    def entries(self, position: Codes, values: Floats, shape: tuple[int, int]) -> Sparse:
        """The values as a COO array of shape (variants * cells, positions)."""
        height, width = shape
        row = self._under_variants(self.cell, height)
        row, position, values = map(np.ravel, np.broadcast_arrays(row, position, values))
        if height * width > len(values):
            return scipy.sparse.coo_array((values, (row, position)), shape=shape)
        dense = np.bincount(row * width + position, values, height * width)
        return scipy.sparse.coo_array(dense.reshape(shape))

    def _under_variants(self, cell: Codes, height: int) -> Codes:
        """These cells' rows in such an array, of shape (variants, len(cell))."""
        return cell + np.arange(0, height, self.n_cells)[:, None]


class RunAdder(Adder):
    """What adds up rows that are sorted by cell, which is several times quicker."""

    def __init__(self, cell: Codes, n_cells: int, scratch: Floats, starts: Codes) -> None:
        # The base class would copy the codes to a wider type, which runs do not need.
        self.cell = cell
        self.n_cells = n_cells
        self.scratch = scratch
        #: The first row of each run of one cell.
        self.starts = starts
        self.has_single_rows = len(starts) == len(cell)
        self.run_cells = cell[starts]
        first = int(self.run_cells[0])
        last = int(self.run_cells[-1])
        is_unbroken = last - first == len(starts) - 1
        #: The runs' cells, as an index. A slice is several times quicker.
        self.place = slice(first, last + 1) if is_unbroken else self.run_cells

    def __call__(self, totals: Floats, values: Values, times: Values = None) -> None:
        if times is None or len(totals) == 1 or len(self.starts) > _FEW_RUNS:
            super().__call__(totals, values, times)
            return
        # Under many variants, a dot product for each run saves a pass over them all.
        spans = pairwise([*self.starts, None])
        for cell, (start, stop) in zip(self.run_cells, spans, strict=True):
            run = slice(start, stop)
            totals[:, cell] += np.einsum("...n,...n->...", values[..., run], times[..., run])

    def _by_run(self, function: np.ufunc, values: Values) -> Values:
        return values if self.has_single_rows else function.reduceat(values, self.starts, axis=-1)

    def _add(self, totals: Floats, values: Floats) -> None:
        totals[:, self.place] += self._by_run(np.add, values)

    def count(self, totals: Floats) -> None:
        if self.has_single_rows:
            totals[:, self.place] += 1
        else:
            totals[:, self.place] += np.diff(self.starts, append=len(self.cell))

    def greatest(self, totals: Floats, values: Floats) -> None:
        totals[:, self.place] = np.maximum(totals[:, self.place], self._by_run(np.maximum, values))

    def least(self, totals: Floats) -> float:
        return float(totals[:, self.place].min())

    def entries(self, position: Codes, values: Floats, shape: tuple[int, int]) -> Sparse:
        # A run makes a single entry if all its rows have the same position.
        column = position
        if position.shape[-1] > 1:  # Otherwise the position differs only by variant.
            column = self._by_run(np.minimum, position)
            if (column != self._by_run(np.maximum, position)).any():
                return super().entries(position, values, shape)
        row = self._under_variants(self.run_cells, shape[0])
        totals = self._by_run(np.add, values)
        row, column, totals = map(np.ravel, np.broadcast_arrays(row, column, totals))
        return scipy.sparse.coo_array((totals, (row, column)), shape=shape)


def arrange(rows: Rows, n_cells: int, scratch: Floats) -> tuple[Rows, Adder]:
    """The rows, perhaps sorted by cell, and the way to add them."""
    cell = rows.cell
    # The first few rows are enough to tell that most chunks are not sorted.
    if _is_sorted(cell[:64]) and _is_sorted(cell):
        return rows, RunAdder(cell, n_cells, scratch, run_starts(cell))
    if len(rows) < _WORTH_SORTING * n_cells:
        return rows, Adder(cell, n_cells, scratch)
    rows, starts = _sorted_by_cell(rows, n_cells)
    return rows, RunAdder(rows.cell, n_cells, scratch, starts)


def run_starts(codes: Codes) -> Codes:
    """Where each run of equal codes starts."""
    return np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))


def _sorted_by_cell(rows: Rows, n_cells: int) -> tuple[Rows, Codes]:
    """The sorted rows, and where each run starts.

    Take a sparse matrix with a column for each row, which holds its weight in the place of its
    cell. SciPy's conversion to CSR is then a counting sort that carries the weights along.
    """
    carried = np.empty(len(rows), bool) if rows.weight is None else rows.weight
    # Filling in an empty matrix avoids the constructor's checks and copies.
    matrix = scipy.sparse.csc_array((n_cells, len(rows)), dtype=carried.dtype)
    matrix.data = carried
    matrix.indptr = _counting(len(rows) + 1)
    matrix.indices = rows.cell.astype(np.intp, copy=False)
    matrix = matrix.tocsr()
    sizes = np.diff(matrix.indptr)

    # The cells and weights are known already, so `take` is spared them.
    others = replace(rows, cell=0, weight=None).take(matrix.indices)  # type: ignore[arg-type]
    # A chunk that is worth sorting has few enough cells for 16 bits.
    cell = np.arange(n_cells, dtype=np.int16).repeat(sizes)
    weight = None if rows.weight is None else matrix.data
    return replace(others, cell=cell, weight=weight), matrix.indptr[:-1][sizes > 0]


def _is_sorted(codes: Codes) -> bool:
    return bool((codes[1:] >= codes[:-1]).all())


@lru_cache(maxsize=2)
def _counting(count: int) -> Codes:
    return np.arange(count)
