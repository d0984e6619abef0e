"""The Gauss-Legendre rule, for pieces on which neither the risk nor the density changes much.

A curve with many knots has few other pieces, and this rule needs no special function on them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Mask, Values
from .fitted import Fitted
from .pieces import Nodes, Pieces, Slopes
from .response import Response

#: The rule's points on (-1, 1) and their weights, each of shape (points, 1).
_POINTS, _WEIGHTS = (column[:, None] for column in np.polynomial.legendre.leggauss(8))
#: For an error of 1e-12, the most that the log of the integrand may rise over half a piece.
_RISE = 1.5
#: For the same error, the most that this rise may differ between the piece's two ends.
_BEND = 0.5
#: A long piece is cut into at most 2 ** 6 short ones.
_MOST_HALVINGS = 6


class ShortPieces(NamedTuple):
    """The integral over the short pieces."""

    #: One for each piece.
    nodes: Nodes
    slopes: Slopes

    def plus(self, other: ShortPieces) -> ShortPieces:
        slopes = Slopes(*np.add(self.slopes, other.slopes))
        return ShortPieces(Nodes.joined([self.nodes, other.nodes]), slopes)


def short_pieces(fitted: Fitted, response: Response, pieces: Pieces) -> tuple[ShortPieces, Pieces]:
    """The integral over those pieces that are short, and the pieces that are left."""
    if response.piecewise:
        is_short, eta_rise = _find_short(fitted, response, pieces)
        if is_short.any():
            short = _apply_rule(fitted, response, pieces.take(is_short), eta_rise[is_short])
            return short, pieces.take(~is_short)
    return _nothing(len(fitted)), pieces


def halved_until_short(
    fitted: Fitted, response: Response, pieces: Pieces
) -> tuple[ShortPieces, Pieces]:
    """The same, for long pieces. What is left is infinite, or lies where the density is steep."""
    total = _nothing(len(fitted))
    for _ in range(_MOST_HALVINGS):
        if not response.piecewise or not np.isfinite(pieces.high - pieces.low).any():
            break
        short, pieces = short_pieces(fitted, response, pieces.halves())
        total = total.plus(short)
    return total, pieces


def _nothing(n_rows: int) -> ShortPieces:
    return ShortPieces(Nodes.empty(), Slopes(np.zeros(n_rows), np.zeros(n_rows)))


def _find_short(fitted: Fitted, response: Response, pieces: Pieces) -> tuple[Mask, Floats]:
    """Which pieces are short and, for those, how much eta rises over half the piece."""
    family = fitted.family
    by_piece = fitted.take(pieces.row)
    half_width = (pieces.high - pieces.low) / 2
    density_rise_at_low = family.steepness(pieces.low, by_piece.a, by_piece.b) * half_width
    density_rise_at_high = family.steepness(pieces.high, by_piece.a, by_piece.b) * half_width
    is_short = np.abs(density_rise_at_low - density_rise_at_high) < _BEND
    # The densities that start at zero are not smooth there.
    is_short &= pieces.low - family.start > 1.9 * half_width

    eta_rise = np.zeros(len(pieces.row))
    if is_short.any():
        candidates = pieces.take(is_short)
        middle = (candidates.high + candidates.low) / 2
        eta_rise[is_short] = response.take(candidates.row).slope([middle]) * half_width[is_short]
    integrand_rise = np.abs(density_rise_at_low)
    if response.exponential:
        integrand_rise += np.abs(eta_rise)
    return is_short & (integrand_rise < _RISE), eta_rise


def _apply_rule(
    fitted: Fitted, response: Response, pieces: Pieces, eta_rise: Floats
) -> ShortPieces:
    """Arrays over the rule's points have shape (points, pieces)."""
    row = pieces.row
    half_width = (pieces.high - pieces.low) / 2
    middle = (pieces.high + pieces.low) / 2
    kernel = fitted.family.log_kernel(middle + half_width * _POINTS, fitted.a[row], fitted.b[row])
    constant = fitted.family.log_constant(fitted.a, fitted.b)
    mass = np.exp(kernel.value + (constant.value[row] + np.log(half_width))) * _WEIGHTS

    # Eta is linear on a piece, so the risk is needed only at its middle.
    middle_excess = response.take(row).excess([middle])
    if response.exponential:
        growth = np.expm1(eta_rise * _POINTS)
        tilted_mass = mass + mass * growth
        excess = middle_excess + (1 + middle_excess) * growth
    else:
        tilted_mass = mass
        excess = middle_excess + eta_rise * _POINTS
    weighted_excess = mass * excess
    integral = weighted_excess.sum(axis=0)

    def slope(kernel_score: Floats, constant_score: Floats) -> Values:
        of_kernel = np.einsum("np,np->p", weighted_excess, kernel_score)
        return np.bincount(row, of_kernel + integral * constant_score[row], len(fitted))

    # The gradient in beta is RR times a linear function, so one node at the tilted mean is exact.
    weight = tilted_mass.sum(axis=0)
    mean_point = _POINTS[:, 0] @ tilted_mass / np.where(weight > 0, weight, 1)
    if response.exponential:
        weight = weight * np.exp(-eta_rise * mean_point)
    return ShortPieces(
        Nodes(row, middle + half_width * mean_point, weight, integral),
        Slopes(slope(kernel.in_a, constant.in_a), slope(kernel.in_b, constant.in_b)),
    )
