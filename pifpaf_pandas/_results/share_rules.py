"""Joint fractions and shares, from factors' fractions `f` and weights `w` along the first axis.

Each rule also takes complex numbers, which give its derivatives.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Literal, TypeAlias

import numpy as np

from .._inference.shapley import shapley
from .._typing import Values


def together(f: Values, w: Values) -> Values:
    """1 - prod(1 - w f), in a form that keeps the digits of small fractions."""
    return reduce(lambda a, b: a + b - a * b, f * w)[None]


def _in_proportion(f: Values, w: Values) -> Values:
    """The joint fraction times f / sum(f). Written by size, it holds for draws of either sign."""
    sign = np.sign(np.where(f.real == 0, f.real.sum(axis=0), f.real))
    total = (sign * f).sum(axis=0)
    size = sign * f / np.where(total.real == 0, 1, total)
    first = f * np.where(total.real == 0, w, (size * w).sum(axis=0))
    return first + size * (together(f, w) - first.sum(axis=0))


ShareRule: TypeAlias = Literal["weighted", "unweighted", "shapley"]
RULES: dict[str, Callable[[Values, Values], Values]] = {
    "weighted": lambda f, w: _in_proportion(f * w, np.ones(1)),
    "unweighted": _in_proportion,
    "shapley": lambda f, w: -shapley(-f * w)[0],
}
