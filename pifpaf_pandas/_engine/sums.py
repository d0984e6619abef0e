"""Sums over rows: all that an estimate and its variance need."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from .._inference.parameters import Parameters, as_matrices, scaled
from .._inference.sparse import added, indicator_matrix, scale_rows
from .._inputs.labels import is_counting
from .._risks.evaluated import Evaluated
from .._typing import Codes, Floats, Mask, Sparse, Values

#: Statistic 0 is always 1, so its total is the weight.
WEIGHT = 0
#: The name of the count of the rows that a method keeps, if it leaves some out.
KEPT = "kept"


@dataclass
class Linearised:
    """A number for each variant and subdomain, or domain, with its derivatives."""

    value: Floats
    #: The derivative in the total of each row statistic.
    slopes: dict[int, Values]
    #: The derivatives in each set of parameters, of shape (len(value), parameters).
    gradients: dict[Parameters, Sparse] = field(default_factory=dict)
    #: By message, the values to warn about.
    flags: dict[str, Mask] = field(default_factory=dict)

    def gradient_in(self, parameters: Parameters) -> Sparse:
        """It is zero if the value does not depend on them."""
        if parameters in self.gradients:
            return self.gradients[parameters]
        return scipy.sparse.csr_array((len(self.value), parameters.beta.size))

    def __add__(self, other: Linearised) -> Linearised:
        return Linearised(
            self.value + other.value,
            added(self.slopes, other.slopes),
            added(self.gradients, other.gradients),
            added(self.flags, other.flags),
        )

    def __sub__(self, other: Linearised) -> Linearised:
        slopes = {statistic: -slope for statistic, slope in other.slopes.items()}
        gradients = {parameters: -gradient for parameters, gradient in other.gradients.items()}
        return self + Linearised(-other.value, slopes, gradients, other.flags)

    def among(self, share: Evaluated) -> Linearised:
        """What a change averts if only a share of people meet it, by the product rule."""
        factor = share.values + np.zeros(len(self.value))
        gradients = {
            parameters: scale_rows(matrix, factor) for parameters, matrix in self.gradients.items()
        }
        in_share = as_matrices(scaled(share.gradient, self.value), len(self.value))
        return Linearised(
            factor * self.value,
            {statistic: factor * slope for statistic, slope in self.slopes.items()},
            added(gradients, in_share),
            {message: mask & (factor > 0) for message, mask in self.flags.items()},
        )


@dataclass
class Sums:
    """The sums over each cell's rows, whose weights are w.

    Arrays have shape (variants, cells), and matrices (variants * cells, parameters).
    """

    #: By statistic, the sum of w * statistic.
    totals: dict[int, Floats] = field(default_factory=dict)
    #: By pair of statistics, the sum of w ** 2 * one * the other.
    #: For a table, their error contributions stand in for them.
    products: dict[tuple[int, int], Floats] = field(default_factory=dict)
    #: By statistic and name, numbers of rows, for the method or a check.
    counts: dict[tuple[int, Hashable], Floats] = field(default_factory=dict)
    #: By statistic and message, the number of rows that raise it.
    flags: dict[tuple[int, str], Floats] = field(default_factory=dict)
    #: By statistic and set of parameters, the sum of w * gradient.
    gradients: dict[tuple[int, Parameters], Sparse] = field(default_factory=dict)
    #: By statistic and name, the greatest of some value, for a check.
    greatest: dict[tuple[int, Hashable], Floats] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.totals[WEIGHT].shape

    @property
    def rows(self) -> Floats:
        """The number of rows in each cell."""
        return self.counts[WEIGHT, None][0]

    def __add__(self, other: Sums) -> Sums:
        greatest = dict(self.greatest)
        for key, values in other.greatest.items():
            greatest[key] = np.maximum(values, greatest.get(key, 0))
        return Sums(
            added(self.totals, other.totals),
            added(self.products, other.products),
            added(self.counts, other.counts),
            added(self.flags, other.flags),
            added(self.gradients, other.gradients),
            greatest,
        )

    def moved(self, place: Codes, size: int) -> Sums:
        """Add each cell to its `place` among `size` new ones."""
        if len(place) == size and is_counting(place):
            return self
        variants = self.shape[0]
        shape = (variants, size)
        flat_place = (place + size * np.arange(variants)[:, None]).ravel()
        mover = indicator_matrix(flat_place, variants * size).T

        def summed(arrays: dict[Any, Floats]) -> dict[Any, Floats]:
            return {key: (mover @ array.ravel()).reshape(shape) for key, array in arrays.items()}

        greatest = {key: np.zeros(shape) for key in self.greatest}
        for key, values in self.greatest.items():
            np.maximum.at(greatest[key].ravel(), flat_place, values.ravel())
        gradients = {key: mover.tocsr() @ matrix for key, matrix in self.gradients.items()}
        return Sums(
            summed(self.totals),
            summed(self.products),
            summed(self.counts),
            summed(self.flags),
            gradients,
            greatest,
        )

    def linearised(self, statistic: int) -> Linearised:
        """The total of one statistic, with its derivatives and flags."""
        gradients = {
            parameters: matrix
            for (number, parameters), matrix in self.gradients.items()
            if number == statistic
        }
        flags = {
            message: counts.ravel() > 0
            for (number, message), counts in self.flags.items()
            if number == statistic
        }
        return Linearised(self.totals[statistic].ravel(), {statistic: 1}, gradients, flags)
