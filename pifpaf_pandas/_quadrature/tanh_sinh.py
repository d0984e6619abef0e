"""The tanh-sinh rule of Takahasi and Mori (1974), over the probabilities of a piece.

With Q the quantile function, the integral of h(x) f(x) dx is that of h(Q(p)) dp. The rule puts
u = 1 / (1 + exp(-pi sinh t)) of the piece's probability below a node, for equally spaced t. Its
nodes crowd at both ends, so it suits a risk that grows without limit in a tail.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Codes, Floats, Mask
from .fitted import Fitted
from .pieces import Nodes, Pieces, weighted
from .response import Response

#: These reach further into the upper tail, where the risk is greatest.
_T = np.arange(-22, 33) / 6
#: The shares u and 1 - u, each accurate when small.
_SHARE_BELOW = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_SHARE_ABOVE = 1 / (1 + np.exp(np.pi * np.sinh(_T)))
_WEIGHTS = np.pi / 6 * np.cosh(_T) * _SHARE_BELOW * _SHARE_ABOVE
#: This factor makes the rule on every other node exact for a constant, as the whole rule is.
_COARSE_FACTOR = _WEIGHTS.sum() / _WEIGHTS[::2].sum()
_MOST_ROUNDS = 40


class _Slices(NamedTuple):
    """Pieces on the scale of probability. Each field has shape (slices,)."""

    row: Codes
    #: The probabilities below, above and inside the slice.
    below: Floats
    above: Floats
    mass: Floats

    def halves(self, chosen: Mask) -> _Slices:
        """The lower halves of the chosen slices, and then their upper halves."""
        below = self.below[chosen]
        above = self.above[chosen]
        half = self.mass[chosen] / 2
        return _Slices(
            row=np.tile(self.row[chosen], 2),
            below=np.append(below, below + half),
            above=np.append(above + half, above),
            mass=np.tile(half, 2),
        )


def tanh_sinh_nodes(
    fitted: Fitted, response: Response, pieces: Pieces, most_unsettled: int
) -> tuple[Nodes, Mask]:
    """The nodes for these pieces, and the rows whose integral did not settle.

    A piece is halved until two step sizes agree, unless more than `most_unsettled` need that.
    """
    mass = pieces.mass(fitted)
    pieces = pieces.take(mass > 0)
    mass = mass[mass > 0]
    if not len(mass):
        return Nodes.empty(), np.zeros(len(fitted), bool)
    by_piece = fitted.take(pieces.row)
    below, _ = fitted.family.tails(pieces.low, by_piece.a, by_piece.b)
    _, above = fitted.family.tails(pieces.high, by_piece.a, by_piece.b)
    slices = _Slices(pieces.row, below, above, mass)

    n_rows = len(fitted)
    rough = np.zeros(n_rows, bool)
    magnitude = np.zeros(n_rows)  # Errors are judged against the row's integral of |RR - 1|.
    accepted = []
    for round_number in range(1, _MOST_ROUNDS + 1):
        x, weight, excess = _apply_rule(fitted, response, slices)
        absolute_sums = np.bincount(slices.row, np.abs(excess).sum(axis=1), n_rows)
        magnitude = np.maximum(magnitude, absolute_sums)
        to_halve = _rules_disagree(excess, magnitude[slices.row], slices.mass, response)
        if round_number == _MOST_ROUNDS or to_halve.sum() > most_unsettled:
            rough[slices.row[to_halve]] = True
            to_halve[:] = False
        done = ~to_halve
        row = slices.row[done].repeat(len(_T))
        accepted.append(Nodes(row, x[done].ravel(), weight[done].ravel(), excess[done].ravel()))
        if done.all():
            break
        slices = slices.halves(to_halve)
    return Nodes.joined(accepted), rough


def _apply_rule(
    fitted: Fitted, response: Response, slices: _Slices
) -> tuple[Floats, Floats, Floats]:
    """Each node's exposure, weight and weighted RR - 1, all of shape (slices, nodes)."""
    mass = slices.mass[:, None]
    below = slices.below[:, None] + mass * _SHARE_BELOW
    above = slices.above[:, None] + mass * _SHARE_ABOVE
    smaller_tail = np.maximum(np.minimum(below, above), 1e-300)
    by_slice = fitted.take(slices.row)
    x = fitted.family.quantile(
        smaller_tail, above < below, by_slice.a[:, None], by_slice.b[:, None]
    )
    weight = mass * _WEIGHTS
    excess = response.take(slices.row.repeat(len(_T))).excess([x.ravel()])
    return x, weight, weighted(weight, excess.reshape(x.shape))


def _rules_disagree(excess: Floats, magnitude: Floats, mass: Floats, response: Response) -> Mask:
    """The slices on which the whole rule differs from that on every other node."""
    fine = excess.sum(axis=1)
    coarse = _COARSE_FACTOR * excess[:, ::2].sum(axis=1)
    gap = np.abs(fine - coarse)
    if response.piecewise:
        # On a smooth piece the finer rule's error is about the square of the two rules' gap.
        return gap > 1e-9 * magnitude
    # An unknown function may hide a kink, and its RR - 1 carries the rounding of RR.
    return gap > 1e-12 * magnitude + 1e-15 * mass
