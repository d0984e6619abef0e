"""Sums over rows: all that an estimate and its variance need."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inference.parameters import Parameters
from .._inference.sparse import added, indicator_matrix
from .._inputs.labels import is_counting
from .._typing import Codes, Floats, Mask, Sparse, Values

#: Feature 0 is always 1, so its sum is the weight.
WEIGHT = 0
#: The name of the count of the rows that a method keeps, if it leaves some out.
KEPT = "kept"


@dataclass
class Linearised:
    """A number for each part or group, with its derivatives."""

    value: Floats
    #: In the sum of each feature.
    slopes: dict[int, Values]
    gradients: dict[Parameters, Sparse] = field(default_factory=dict)
    flags: dict[str, Mask] = field(default_factory=dict)

    def __add__(self, other: Linearised) -> Linearised:
        return Linearised(
            self.value + other.value,
            added(self.slopes, other.slopes),
            added(self.gradients, other.gradients),
            added(self.flags, other.flags),
        )

    def __sub__(self, other: Linearised) -> Linearised:
        slopes = {statistic: -slope for statistic, slope in other.slopes.items()}
        gradients = {of: -gradient for of, gradient in other.gradients.items()}
        return self + Linearised(-other.value, slopes, gradients, other.flags)


@dataclass
class Sums:
    """Arrays have shape (variants, slots), and matrices a row for each of those."""

    #: By feature, of w * feature.
    totals: dict[int, Floats] = field(default_factory=dict)
    #: By pair of features, of w ** 2 * one * the other.
    products: dict[tuple[int, int], Floats] = field(default_factory=dict)
    #: By statistic and name, numbers of rows, for the method or a check.
    counts: dict[tuple[int, Hashable], Floats] = field(default_factory=dict)
    #: By feature and message, of the rows that raise it.
    flags: dict[tuple[int, str], Floats] = field(default_factory=dict)
    #: By feature, of w * gradient.
    gradients: dict[tuple[int, Parameters], Sparse] = field(default_factory=dict)
    #: By statistic and name, the greatest of some value, for a check.
    greatest: dict[tuple[int, Hashable], Floats] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.totals[WEIGHT].shape

    @property
    def rows(self) -> Floats:
        return self.counts[WEIGHT, None][0]

    def __add__(self, other: Sums) -> Sums:
        return Sums(
            added(self.totals, other.totals),
            added(self.products, other.products),
            added(self.counts, other.counts),
            added(self.flags, other.flags),
            added(self.gradients, other.gradients),
            self.greatest
            | {k: np.maximum(x, self.greatest.get(k, 0)) for k, x in other.greatest.items()},
        )

    def moved(self, place: Codes, size: int) -> Sums:
        """Add each slot to its `place` among `size` new ones."""
        if len(place) == size and is_counting(place):
            return self
        variants = len(self.totals[WEIGHT])
        flat = (place + size * np.arange(variants)[:, None]).ravel()
        gather = indicator_matrix(flat, variants * size).T

        def summed(arrays: dict[Any, Floats]) -> dict[Any, Floats]:
            return {key: (gather @ x.ravel()).reshape(variants, size) for key, x in arrays.items()}

        peaks = {key: np.zeros((variants, size)) for key in self.greatest}
        for key, greatest in peaks.items():
            np.maximum.at(greatest.ravel(), flat, self.greatest[key].ravel())
        gradients = {key: gather.tocsr() @ matrix for key, matrix in self.gradients.items()}
        return Sums(
            summed(self.totals),
            summed(self.products),
            summed(self.counts),
            summed(self.flags),
            gradients,
            peaks,
        )

    def linearised(self, statistic: int) -> Linearised:
        return Linearised(
            self.totals[statistic].ravel(),
            {statistic: 1},
            {of: matrix for (own, of), matrix in self.gradients.items() if own == statistic},
            {text: x.ravel() > 0 for (own, text), x in self.flags.items() if own == statistic},
        )
