"""Whether a mean relative risk is infinite."""

from __future__ import annotations

import numpy as np

from .._quadrature.fitted import Fitted, inside, smooth_pieces
from .._typing import Floats, Mask
from .response import Response


def diverges(fitted: Fitted, response: Response) -> Mask:
    """Whether E[RR] is infinite, from how fast log RR grows against the family's tail."""
    count = len(fitted.a)
    if np.isfinite(fitted.high):
        return np.zeros(count, bool)
    if response.piecewise:
        _, low, high = smooth_pieces(fitted, response)
        rate = response.slope([inside(low, high)[np.isinf(high)]]) * response.exponential
        power = np.ones(count)
    else:
        rate, power = _growth(
            np.abs(fitted.quantile(0.75)) + np.abs(fitted.quantile(0.25)), response
        )
    return (rate > 0) & fitted.family.diverges(rate, power, fitted.a, fitted.b)


def _growth(scale: Floats, response: Response) -> tuple[Floats, Floats]:
    """For a function of unknown shape: log RR ~ rate * x ** power, just before RR overflows.

    A risk that is finite 2 ** 40 times further out than the data has no exponential growth.
    """
    rungs = 2.0 ** np.arange(-12, 41)
    logs = np.array([np.log1p(response.excess([scale * rung])) for rung in rungs])
    overflows = np.isposinf(logs).any(axis=0)
    last = np.maximum(np.isposinf(logs).argmax(axis=0) - 1, 2)
    first, second, third = (logs[last - back, np.arange(len(scale))] for back in (2, 1, 0))
    power = np.log2((third - second) / (second - first))
    power = np.where(np.abs(power - power.round()) < 0.02, power.round(), power)
    rate = (third - second) / ((scale * rungs[last]) ** power * (1 - 0.5**power))
    return np.where(overflows, rate, 0), power
