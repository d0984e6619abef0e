"""What a check can measure on the rows' statistics, while they are being summed."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._typing import Codes, Floats, Values
from .adding import Adder
from .row_statistic import RowStatistic
from .rows import Rows
from .sums import Sums


@dataclass(frozen=True, eq=False)
class Readings:
    """The record of one row statistic in one chunk of rows. It is kept by variant and cell.

    `values` have shape (rows,) or (variants, rows).
    """

    sums: Sums
    statistic: int
    adder: Adder

    @property
    def variants(self) -> int:
        return self.sums.shape[0]

    def count(self, name: Hashable, values: Values) -> None:
        """Add to `Sums.counts`, without the rows' weights."""
        self.adder(self._array(self.sums.counts, name), np.asarray(values, dtype=float))

    def least_count(self, name: Hashable) -> float:
        """The least count so far, among the cells of this chunk."""
        return self.adder.least(self._array(self.sums.counts, name))

    def keep_greatest(self, name: Hashable, values: Floats) -> None:
        """Raise `Sums.greatest` to these values."""
        self.adder.greatest(self._array(self.sums.greatest, name), values)

    def keep_greatest_at(self, name: Hashable, variant: Codes, row: Codes, values: Floats) -> None:
        """The same, given the values of a few rows only."""
        places = (variant, self.adder.cell[row])
        np.maximum.at(self._array(self.sums.greatest, name), places, values)

    def _array(self, arrays: dict[tuple[int, Hashable], Floats], name: Hashable) -> Floats:
        key = (self.statistic, name)
        if key not in arrays:
            arrays[key] = np.zeros(self.sums.shape)
        return arrays[key]


#: Takes a check's readings of one row statistic.
Gauge: TypeAlias = Callable[[Rows, RowStatistic, Readings], None]
