"""The pieces of the range on which a risk is smooth, and the nodes that stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Codes, Floats, Mask, Values
from .fitted import Fitted
from .response import Response


class Pieces(NamedTuple):
    """Intervals of exposure with no kink inside. Each field has shape (pieces,)."""

    #: The row whose distribution the piece belongs to.
    row: Codes
    low: Floats
    high: Floats

    def take(self, chosen: Mask) -> Pieces:
        return Pieces(self.row[chosen], self.low[chosen], self.high[chosen])

    def halves(self) -> Pieces:
        """Each finite piece as two. The others stay whole."""
        middle = (self.low + self.high) / 2
        is_finite = np.isfinite(middle)
        return Pieces(
            row=np.append(self.row, self.row[is_finite]),
            low=np.append(self.low, middle[is_finite]),
            high=np.append(np.where(is_finite, middle, self.high), self.high[is_finite]),
        )

    def mass(self, fitted: Fitted) -> Floats:
        """The probability of each, before the distribution is cut to its range."""
        return fitted.family.mass(self.low, self.high, fitted.a[self.row], fitted.b[self.row])

    def inner_points(self) -> Floats:
        """A finite point inside each piece: its middle, if both its ends are finite."""
        below_high = np.where(np.isinf(self.high), 0, self.high - 2 * (1 + np.abs(self.high)))
        start = np.where(np.isinf(self.low), below_high, self.low)
        end = np.where(np.isinf(self.high), start + 2 * (1 + np.abs(start)), self.high)
        return (start + end) / 2


class Nodes(NamedTuple):
    """The points of a quadrature rule. Each field has shape (nodes,).

    Nothing here is yet divided by the mass of the cut distribution.
    """

    #: The row whose distribution the node belongs to.
    row: Codes
    x: Floats
    #: The sum of weight * dRR/dbeta at x is the integral of dRR/dbeta.
    weight: Floats
    #: What the node adds to the integral of RR - 1.
    excess: Floats

    @classmethod
    def empty(cls) -> Nodes:
        return cls(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, sets: Sequence[Nodes]) -> Nodes:
        filled = [nodes for nodes in sets if len(nodes.row)]
        if len(filled) == 1:  # This is the usual case, and needs no copy.
            return filled[0]
        return cls._make(np.concatenate(field) for field in zip(*sets, strict=True))

    def excess_by_row(self, n_rows: int) -> Values:
        return np.bincount(self.row, self.excess, n_rows)


class Slopes(NamedTuple):
    """The derivatives of each row's integral in the family's two parameters. Shape (rows,).

    Each is the integral of RR - 1 times the density's score, so it needs no new nodes.
    """

    in_a: Floats
    in_b: Floats

    def change(self, fitted: Fitted, moved: Fitted) -> Floats:
        """What the integral gains under a distribution that differs a little."""
        return self.in_a * (moved.a - fitted.a) + self.in_b * (moved.b - fitted.b)


def smooth_pieces(fitted: Fitted, response: Response) -> Pieces:
    """Each row's range, cut at every kink of the response."""
    points = [fitted.low, fitted.high, *response.kinks()]
    edges = np.column_stack([np.broadcast_to(point, len(fitted)) for point in points])
    # A kink that is missing or outside the range gives a piece of no length, which is dropped.
    edges = np.where(np.isnan(edges), fitted.low, edges)
    edges = np.sort(np.clip(edges, fitted.low, fitted.high))
    row, place = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return Pieces(row, edges[row, place], edges[row, place + 1])


def weighted(weight: Floats, values: Floats) -> Floats:
    """Weight times value. A convergent integral has nothing left to add where RR overflows."""
    return np.where((weight < 1e-100) & ~np.isfinite(values), 0, weight * values)
