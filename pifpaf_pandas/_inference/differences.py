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

#: Pairs of (offset, weight), each of which is one number or has one for each row.
Stencil = Sequence[tuple[Values, Values]]


def derivative(
    function: Callable[[Values], Values], point: Values, step: Values, stencil: Stencil = STENCIL
) -> Values:
    """The sum of weight * function(point + offset * step), divided by the step."""

    def value(offset: Values) -> Values:
        return function(point + offset * step)

    # Subtracting first makes a flat function's derivative exactly zero.
    if stencil is STENCIL:
        rises = (weight * (value(offset) - value(-offset)) for offset, weight in STENCIL[2:])
    else:
        centre = function(point)
        rises = (weight * (value(offset) - centre) for offset, weight in stencil)
    return sum(rises) / step


def smooth_stencil(function: Callable[[Values], Values], point: Values, step: Values) -> Stencil:
    """For each row, differences that cross no kink or step: central, one-sided or shorter."""

    def is_smooth(stencil: Stencil) -> Mask:
        """A smooth function's sixth differences are tiny beside its first."""
        offsets = _DEPTH * np.linspace(stencil[0][0], stencil[-1][0], 13)
        values = np.array([function(point + offset * step) for offset in offsets])
        first = np.abs(np.diff(values, 1, axis=0)).max(axis=0)
        sixth = np.abs(np.diff(values, 6, axis=0)).max(axis=0)
        rounding = 1e-13 * (1 + np.abs(values[0]))
        return sixth <= 1e-5 * first + rounding

    is_settled = is_smooth(STENCIL)
    if is_settled.all():
        return STENCIL
    # The shape is (points, 2, rows). A point of weight 0 makes it as long as a one-sided stencil.
    chosen = np.repeat(np.array([*STENCIL, (0, 0)])[:, :, None], len(is_settled), axis=2)
    # The longest step that fits is best, since a Hessian divides rounding by its square.
    for stretch in (-1, 1, -0.25, 0.25, -0.05, 0.05):
        if is_settled.all():
            break
        stencil = np.array(_FORWARD) * [stretch, 1 / stretch]
        fits = ~is_settled & is_smooth(list(stencil))
        chosen[:, :, fits] = stencil[:, :, None]
        is_settled = is_settled | fits
    return list(chosen)
