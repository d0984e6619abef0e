"""Draws whose mean relative risk is infinite. They lie past all the others, so they must count."""

from __future__ import annotations

import numpy as np

from .._engine.fractions import OVERFLOW
from .._engine.sums import Linearised
from .._methods.distribution import DIVERGES
from .._typing import Floats


def marked(fraction: Linearised) -> Floats:
    """Its values, with inf for those draws."""
    is_infinite = fraction.flags[OVERFLOW] | fraction.flags.get(DIVERGES, False)
    return np.where(is_infinite, np.inf, fraction.value)


def at_the_end(draws: Floats, estimate: Floats) -> Floats:
    """The marked draws at the end of a fraction's range, on the side of their row's estimate."""
    end = np.where(estimate < 0, -np.inf, 1.0)
    return np.where(draws == np.inf, end[:, None], draws)
