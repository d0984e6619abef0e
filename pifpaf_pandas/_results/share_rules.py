"""The joint fraction of independent risk factors, and the rules that split it among them.

Each function takes the factors' fractions f and weights w, with shape (factors, ...). It is
differentiated by a complex step, so it must accept complex numbers: no `abs`, and only real parts
in comparisons.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from .._inference.shapley import shapley
from .._typing import Values

Formula: TypeAlias = Callable[[Values, Values], Values]
ShareRule: TypeAlias = Literal["weighted", "unweighted", "shapley"]


def joint_fraction(fractions: Values, weights: Values) -> Values:
    """1 - prod(1 - w f), with shape (1, ...), in a form that keeps small fractions' digits."""
    joint, *others = fractions * weights
    for fraction in others:
        joint = joint + fraction - joint * fraction
    return joint[None]


def _unweighted_shares(fractions: Values, weights: Values) -> Values:
    """The joint fraction times f / sum(f).

    A draw may have fractions of both signs, whose sum is near 0. So each factor gets its part of
    the sum, and what the overlap takes from that sum is split by the fractions' absolute sizes.
    """
    # A fraction of exactly 0 takes the others' sign, which gives it the right derivative.
    sign = np.sign(np.where(fractions.real == 0, fractions.real.sum(axis=0), fractions.real))
    total_size = (sign * fractions).sum(axis=0)
    are_all_zero = total_size.real == 0
    proportion = sign * fractions / np.where(are_all_zero, 1, total_size)
    mean_weight = np.where(are_all_zero, weights, (proportion * weights).sum(axis=0))
    without_overlap = fractions * mean_weight
    overlap = joint_fraction(fractions, weights) - without_overlap.sum(axis=0)
    return without_overlap + proportion * overlap


def _weighted_shares(fractions: Values, weights: Values) -> Values:
    """The joint fraction times w f / sum(w f)."""
    return _unweighted_shares(fractions * weights, np.ones(1))


def _shapley_shares(fractions: Values, weights: Values) -> Values:
    """Each factor's mean gain over all orders of removal (Eide and Gefeller 1995)."""
    shares, _ = shapley(-fractions * weights)
    return -shares


RULES: dict[str, Formula] = {
    "weighted": _weighted_shares,
    "unweighted": _unweighted_shares,
    "shapley": _shapley_shares,
}
