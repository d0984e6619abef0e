"""Shapley shares of a product, without visiting its 2 ** k subsets.

The share of factor j in prod(1 + e) - 1 is e_j times the integral, over t from 0 to 1, of the
product of (1 + t e_l) over the other factors. That is a polynomial, so Gauss's rule is exact.
"""

from __future__ import annotations

import numpy as np

from .._typing import Values


def shapley(excess: Values, with_slopes: bool = False) -> tuple[Values, Values]:
    """Along the first axis of `excess`: each share, and its derivative in each factor."""
    nodes, weights = np.polynomial.legendre.leggauss((len(excess) + 1) // 2)
    others, pairs = 0, 0
    for t, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        factors = 1 + t * excess
        without = weight * factors.prod(axis=0) / factors
        others = others + without
        if with_slopes:
            pairs = pairs + t * without[:, None] / factors
    if not with_slopes:
        return excess * others, None
    slopes = excess[:, None] * pairs
    slopes[range(len(excess)), range(len(excess))] = others
    return excess * others, slopes
