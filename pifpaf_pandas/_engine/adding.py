"""Adding a chunk's values to the totals of their slots, in the quickest way that fits."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._lazy import sparse
from .._typing import Codes, Floats, Sparse, Values
from .rows import Rows

#: Sorting a chunk pays when its slots hold this many rows on average.
_WORTH_SORTING = 12
_FEW_RUNS = 8


class Adder:
    """For rows in any order. Totals have shape (variants, slots), and here one variant."""

    def __init__(self, cell: Codes, cells: int, scratch: Floats) -> None:
        self.cell, self.cells, self.scratch = cell.astype(np.intp, copy=False), cells, scratch

    def __call__(self, totals: Floats, values: Values, times: Values = None) -> None:
        if times is not None:
            shape = np.broadcast_shapes(np.shape(values), np.shape(times))
            values = np.multiply(values, times, out=self.scratch[: math.prod(shape)].reshape(shape))
        self._add(totals, values)

    def _add(self, totals: Floats, values: Floats) -> None:
        if self.cells > len(self.cell):
            np.add.at(totals[0], self.cell, values)
        else:
            totals += np.bincount(self.cell, values, self.cells)

    def count(self, totals: Floats) -> None:
        self._add(totals, np.ones(len(self.cell)))

    def greatest(self, totals: Floats, values: Floats) -> None:
        np.maximum.at(totals[0], self.cell, values)

    def entries(self, position: Codes, values: Floats, shape: tuple[int, int]) -> Sparse:
        """Totals by variant and slot, and by position, as a COO array."""
        row = self._rows(self.cell, shape)
        row, position, values = (x.ravel() for x in np.broadcast_arrays(row, position, values))
        if shape[0] * shape[1] > len(values):
            return sparse.coo_array((values, (row, position)), shape=shape)
        table = np.bincount(row * shape[1] + position, values, shape[0] * shape[1])
        return sparse.coo_array(table.reshape(shape))

    def least(self, totals: Floats) -> float:
        """Among the slots of these rows."""
        return float(totals[0].take(self.cell).min())

    def _rows(self, cell: Codes, shape: tuple[int, int]) -> Codes:
        return cell + np.arange(0, shape[0], self.cells)[:, None]


class RunAdder(Adder):
    """For rows in runs of one slot, which add several times faster than scattered ones."""

    def __init__(self, cell: Codes, cells: int, scratch: Floats, starts: Codes) -> None:
        self.cell, self.cells, self.scratch, self.starts = cell, cells, scratch, starts
        self.runs = cell[starts]
        unbroken = self.runs[-1] - self.runs[0] == len(starts) - 1
        #: The runs' slots, as an index. A slice is several times quicker.
        self.place = slice(int(self.runs[0]), int(self.runs[-1]) + 1) if unbroken else self.runs

    def __call__(self, totals: Floats, values: Values, times: Values = None) -> None:
        if times is None or len(totals) == 1 or len(self.runs) > _FEW_RUNS:
            return super().__call__(totals, values, times)
        # Under many variants, a dot product for each run saves a pass over them all.
        for cell, run in zip(
            self.runs, map(slice, self.starts, [*self.starts[1:], None]), strict=True
        ):
            totals[:, cell] += np.einsum("...n,...n->...", values[..., run], times[..., run])
        return None

    def _reduce(self, function: np.ufunc, values: Values) -> Values:
        single = len(self.starts) == len(self.cell)
        return values if single else function.reduceat(values, self.starts, axis=-1)

    def _add(self, totals: Floats, values: Floats) -> None:
        totals[:, self.place] += self._reduce(np.add, values)

    def count(self, totals: Floats) -> None:
        totals[:, self.place] += (
            1 if len(self.starts) == len(self.cell) else np.diff(self.starts, append=len(self.cell))
        )

    def greatest(self, totals: Floats, values: Floats) -> None:
        totals[:, self.place] = np.maximum(totals[:, self.place], self._reduce(np.maximum, values))

    def least(self, totals: Floats) -> float:
        return float(totals[:, self.place].min())

    def entries(self, position: Codes, values: Floats, shape: tuple[int, int]) -> Sparse:
        by_row = position.shape[-1] > 1  # or else it differs only by variant
        low = self._reduce(np.minimum, position) if by_row else position
        if by_row and (low != self._reduce(np.maximum, position)).any():
            return super().entries(position, values, shape)
        parts = self._rows(self.runs, shape), low, self._reduce(np.add, values)
        row, low, values = (x.ravel() for x in np.broadcast_arrays(*parts))
        return sparse.coo_array((values, (row, low)), shape=shape)


def arrange(rows: Rows, cells: int, scratch: Floats) -> tuple[Rows, Adder]:
    """The rows, perhaps sorted by slot, and the way to add them."""
    cell, count = rows.cell, len(rows)
    if _is_sorted(cell[:64]) and _is_sorted(cell):
        starts = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
        return rows, RunAdder(cell, cells, scratch, starts)
    if count < _WORTH_SORTING * cells:
        return rows, Adder(cell, cells, scratch)
    # Transposing a sparse matrix is a counting sort, and it carries the weights along.
    carried = np.empty(count, bool) if rows.weight is None else rows.weight
    matrix = sparse.csc_array((cells, count), dtype=carried.dtype)
    matrix.data, matrix.indptr = carried, _counting(count + 1)
    matrix.indices = cell.astype(np.intp, copy=False)
    matrix = matrix.tocsr()
    order, sizes = matrix.indices, np.diff(matrix.indptr)
    cell = np.arange(cells, dtype=np.int16).repeat(sizes)
    moved = replace(rows, cell=0, weight=None).take(order)  # type: ignore[arg-type]
    moved = replace(moved, cell=cell, weight=None if rows.weight is None else matrix.data)
    return moved, RunAdder(moved.cell, cells, scratch, matrix.indptr[:-1][sizes > 0])


def _is_sorted(codes: Codes) -> bool:
    return bool((codes[1:] >= codes[:-1]).all())


@lru_cache(maxsize=2)
def _counting(count: int) -> Codes:
    return np.arange(count)
