"""Whether a mean relative risk is infinite."""

from __future__ import annotations

import numpy as np

from .._typing import Floats, Mask
from .fitted import Fitted
from .pieces import smooth_pieces
from .response import Response


def diverges(fitted: Fitted, response: Response) -> Mask:
    """The rows whose log RR, about rate * x ** power far out, outgrows the family's tail."""
    if np.isfinite(fitted.high):
        return np.zeros(len(fitted), bool)
    if response.piecewise:
        pieces = smooth_pieces(fitted, response)
        last_pieces = pieces.take(np.isinf(pieces.high))
        rate = response.log_slope([last_pieces.inner_points()])
        power = np.ones(len(fitted))
    else:
        typical_size = np.abs(fitted.quantile(0.75)) + np.abs(fitted.quantile(0.25))
        rate, power = _growth(typical_size, response)
    return (rate > 0) & fitted.family.diverges(rate, power, fitted.a, fitted.b)


def _growth(typical_size: Floats, response: Response) -> tuple[Floats, Floats]:
    """The rate and power of a function of unknown shape, just before RR overflows.

    The exposure is doubled again and again. Each rise in log RR is then 2 ** power times the one
    before. A risk that is finite 2 ** 40 times further out than the data gets a rate of 0.
    """
    multiples = 2.0 ** np.arange(-12, 41)
    # Shape (multiples, rows).
    log_rr = np.array([np.log1p(response.excess([typical_size * times])) for times in multiples])
    overflows = np.isposinf(log_rr)
    last_finite = np.maximum(overflows.argmax(axis=0) - 1, 2)
    rows = np.arange(len(typical_size))
    last_rise = log_rr[last_finite, rows] - log_rr[last_finite - 1, rows]
    rise_before = log_rr[last_finite - 1, rows] - log_rr[last_finite - 2, rows]

    power = np.log2(last_rise / rise_before)
    is_nearly_whole = np.abs(power - power.round()) < 0.02
    power = np.where(is_nearly_whole, power.round(), power)
    last_x = typical_size * multiples[last_finite]
    rate = last_rise / (last_x**power * (1 - 0.5**power))
    return np.where(overflows.any(axis=0), rate, 0), power
