"""A relative risk as worked out for some rows, with its gradient and its warnings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._inference.parameters import Gradient, scaled
from .._inference.sparse import added
from .._typing import Mask, Values


@dataclass
class Evaluated:
    """A number for each row, usually RR - 1, with its own gradient."""

    values: Values
    #: The derivative of `values` in the estimated parameters; empty if none was asked for.
    gradient: Gradient = field(default_factory=list)
    #: By message, the rows to warn about.
    flags: dict[str, Mask] = field(default_factory=dict)

    def plus(self, other: Evaluated) -> Evaluated:
        return Evaluated(
            self.values + other.values,
            self.gradient + other.gradient,
            added(self.flags, other.flags),
        )

    def times(self, factor: Values) -> Evaluated:
        """Where the factor is 0 the product is too, even if the risk has overflowed."""
        values = factor * self.values
        if not np.all(factor):
            values = np.where(factor == 0, 0, values)
        return Evaluated(values, scaled(self.gradient, factor), self.flags)

    def on_rows(self, rows: Mask) -> Evaluated:
        """Having been worked out for these rows, with 0 for the others."""
        flags = {message: on_rows(mask, rows) for message, mask in self.flags.items()}
        return Evaluated(on_rows(self.values, rows), gradient_on_rows(self.gradient, rows), flags)


def on_rows(values: Values, rows: Mask) -> Values:
    """Numbers that were worked out for some rows, with 0 for the others."""
    full = np.zeros(len(rows), np.asarray(values).dtype)
    full[rows] = values
    return full


def gradient_on_rows(gradient: Gradient, rows: Mask) -> Gradient:
    terms = []
    for parameters, position, slope in gradient:
        if np.ndim(position):
            position = on_rows(position, rows)
        terms.append((parameters, position, on_rows(slope, rows)))
    return terms
