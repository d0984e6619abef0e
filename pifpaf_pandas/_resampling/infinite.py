"""Draws whose mean relative risk is infinite. They lie past all the others, so they must count."""

from __future__ import annotations

import numpy as np

from .._engine.fractions import OVERFLOW
from .._engine.sums import Linearised
from .._methods.distribution import DIVERGES
from .._results.estimates import Estimates
from .._results.notices import warn_of
from .._typing import Floats

ONLY_A_BOUND = (
    "Some draws have an infinite mean relative risk. They count as the furthest of the others, so "
    "that limit may be too near. Give the distribution an upper=."
)


def marked(fraction: Linearised) -> Floats:
    """The fraction's values, with inf where the mean relative risk is infinite."""
    is_infinite = fraction.flags[OVERFLOW] | fraction.flags.get(DIVERGES, False)
    return np.where(is_infinite, np.inf, fraction.value)


def at_the_end(draws: Floats, estimates: Estimates) -> Floats:
    """The marked draws, put past the others on the side of their row's estimate."""
    is_marked = draws == np.inf
    if not is_marked.any():
        return draws
    if estimates.quantity == "paf":
        return np.where(is_marked, 1.0, draws)
    # On the way to an infinite mean, the PIF of a policy that thins the tail runs to the end of
    # its range. That of a shift does not, and the furthest finite draw is all that we know of it.
    side = np.where(estimates.estimate < 0, -1.0, 1.0)[:, None]
    furthest = np.where(np.isfinite(draws), side * draws, 0).max(axis=1, keepdims=True)
    runs_to_end = furthest > 0.5
    is_bound = is_marked.any(axis=1) & ~runs_to_end[:, 0] & (furthest[:, 0] > 1e-12)
    warn_of(ONLY_A_BOUND, is_bound & ~np.isnan(estimates.std_error), estimates.keys)
    end_of_range = np.where(side < 0, -np.inf, 1.0)
    end = np.where(runs_to_end, end_of_range, side * furthest)
    return np.where(is_marked, end, draws)
