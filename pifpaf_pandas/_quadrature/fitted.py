"""A family with its parameters, and the pieces on which a risk is smooth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._quadrature.families import Family
from .._typing import Codes, Floats
from .response import Response

Pieces: TypeAlias = tuple[Codes, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A family with parameters for each row, renormalised on (low, high)."""

    family: Family
    a: Floats
    b: Floats
    low: float
    high: float

    def take(self, rows: Any) -> Fitted:
        return replace(self, a=self.a[rows], b=self.b[rows])

    @property
    def mass(self) -> Floats:
        return self.family.mass(self.low, self.high, self.a, self.b)

    def quantile(self, share: float) -> Floats:
        below = self.family.tails(self.low, self.a, self.b)[0] + share * self.mass
        above = self.family.tails(self.high, self.a, self.b)[1] + (1 - share) * self.mass
        return self.family.quantile(np.minimum(below, above), above < below, self.a, self.b)


def smooth_pieces(fitted: Fitted, response: Response) -> Pieces:
    """Each piece's row and ends."""
    edges = np.column_stack(
        np.broadcast_arrays(fitted.a, fitted.low, fitted.high, *response.kinks())[1:]
    )
    edges = np.sort(np.clip(np.where(np.isnan(edges), fitted.low, edges), fitted.low, fitted.high))
    row, at = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return row, edges[row, at], edges[row, at + 1]


def inside(low: Floats, high: Floats) -> Floats:
    start = np.where(np.isinf(low), np.where(np.isinf(high), 0, high - 2 * (1 + np.abs(high))), low)
    return (start + np.where(np.isinf(high), start + 2 * (1 + np.abs(start)), high)) / 2
