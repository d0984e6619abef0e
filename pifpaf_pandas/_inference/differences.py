"""Derivatives by finite differences."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Mask, Values

#: Central differences with an error of order step ** 4: pairs of (offset, weight).
STENCIL = ((-2, 1 / 12), (-1, -8 / 12), (1, 8 / 12), (2, -1 / 12))
#: One-sided differences of the same order, looking up.
_FORWARD = ((0, -25 / 12), (1, 4), (2, -3), (3, 4 / 3), (4, -1 / 4))
#: A stencil is applied up to three times over: twice for a Hessian, and once for its slope.
_DEPTH = 3

Stencil = Sequence[tuple[Values, Values]]


def derivative(
    function: Callable[[Values], Values], at: Values, step: Values, stencil: Stencil = STENCIL
) -> Values:
    # Subtracting first makes a flat function's derivative exactly zero.
    if stencil is STENCIL:
        rises = (w * (function(at + i * step) - function(at - i * step)) for i, w in STENCIL[2:])
    else:
        centre = function(at)
        rises = (w * (function(at + i * step) - centre) for i, w in stencil)
    return sum(rises) / step


def smooth_stencil(function: Callable[[Values], Values], at: Values, step: Values) -> Stencil:
    """For each row, differences that cross no kink or step: central, one-sided or shorter."""

    def is_smooth(stencil: Stencil) -> Mask:
        offsets = _DEPTH * np.linspace(stencil[0][0], stencil[-1][0], 13)
        values = np.array([function(at + offset * step) for offset in offsets])
        rise, wiggle = (np.abs(np.diff(values, order, axis=0)).max(axis=0) for order in (1, 6))
        return wiggle <= 1e-5 * rise + 1e-13 * (1 + np.abs(values[0]))

    found = is_smooth(STENCIL)
    if found.all():
        return STENCIL
    chosen = np.repeat(np.array([*STENCIL, (0, 0)])[:, :, None], len(found), axis=2)
    # The longest step that fits is best, since a Hessian divides rounding by its square.
    for factor in (-1, 1, -0.25, 0.25, -0.05, 0.05):
        if found.all():
            break
        stencil = np.array(_FORWARD) * [factor, 1 / factor]
        better = ~found & is_smooth(list(stencil))
        chosen[:, :, better], found = stencil[:, :, None], found | better
    return list(chosen)
