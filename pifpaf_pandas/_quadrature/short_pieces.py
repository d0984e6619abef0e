"""Gauss's rule, for the pieces on which neither the risk nor the density changes much.

A curve with many knots has little else, and needs no special function on them.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._quadrature.fitted import Fitted, Pieces
from .._typing import Codes, Floats
from .response import Response

_NODES, _WEIGHTS = (each[:, None] for each in np.polynomial.legendre.leggauss(8))
#: Over half a piece, the most that the log of the integrand may rise and bend for an error of
#: 1e-12.
_RISE, _BEND = 1.5, 0.5

#: Each node's row, position, weight and share of E[RR] - 1.
Nodes: TypeAlias = tuple[Codes, Floats, Floats, Floats]


def short_pieces(
    fitted: Fitted, response: Response, pieces: Pieces
) -> tuple[Nodes, Floats, Pieces]:
    """A node for each short piece; their sum's derivatives in a and b; and the other pieces."""
    (row, low, high), family, count = pieces, fitted.family, len(fitted.a)
    half, middle, a, b = (high - low) / 2, (high + low) / 2, fitted.a[row], fitted.b[row]
    left, right = (family.steepness(end, a, b) * half for end in (low, high))
    # The densities that start at zero are not smooth there.
    short = (np.abs(left - right) < _BEND) & (low - family.start > 1.9 * half) & response.piecewise
    rise = np.zeros(len(row))
    if short.any():
        rise[short] = response.take(row[short]).slope([middle[short]]) * half[short]
    short &= np.abs(left) + np.abs(rise) * (response.piecewise and response.exponential) < _RISE
    rest = row[~short], low[~short], high[~short]
    row, (half, middle, a, b, rise) = row[short], (x[short] for x in (half, middle, a, b, rise))
    if not len(row):
        return (row, middle, middle, middle), np.zeros((2, count)), rest

    log, *scores = family.log_density(middle + half * _NODES, a, b)
    constant, *constant_scores = family.log_constant(fitted.a, fitted.b)
    mass = np.exp(log + (constant[row] + np.log(half))) * _WEIGHTS
    at_middle = response.take(row).excess([middle])
    if response.exponential:
        growth = np.expm1(rise * _NODES)
        tilted, excess = mass + mass * growth, at_middle + (1 + at_middle) * growth
    else:
        tilted, excess = mass, at_middle + rise * _NODES
    shares = mass * excess
    total, weight = shares.sum(axis=0), tilted.sum(axis=0)
    slopes = [
        np.bincount(row, np.einsum("np,np->p", shares, score) + total * same[row], count)
        for score, same in zip(scores, constant_scores, strict=True)
    ]
    # The gradient in beta is RR times something linear, so one node at the mean holds it all.
    centre = _NODES[:, 0] @ tilted / np.where(weight > 0, weight, 1)
    weight = weight * np.exp(-rise * centre) if response.exponential else weight
    return (row, middle + half * centre, weight, total), np.array(slopes), rest
