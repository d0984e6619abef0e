"""Shapley shares of a product, without visiting its 2 ** k subsets.

The share of factor j in prod(1 + e) - 1 is e_j times the integral, over t from 0 to 1, of the
product of (1 + t e_l) over the other factors (Owen 1972). That is a polynomial, so Gauss's
rule is exact.
"""

from __future__ import annotations

import numpy as np

from .._typing import Values


def shapley(excess: Values, with_slopes: bool = False) -> tuple[Values, Values]:
    """Each factor's share and, if asked for, the derivative of share j in factor l.

    `excess` holds e, with shape (factors, ...). The slopes have shape (factors, factors, ...).
    """
    n_factors = len(excess)
    nodes, weights = np.polynomial.legendre.leggauss((n_factors + 1) // 2)
    # These are the integrals of the product without factor j, and of t times that without j and l.
    without_one = 0
    without_two = 0
    for t, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        factors = 1 + t * excess
        other_factors = weight * factors.prod(axis=0) / factors
        without_one = without_one + other_factors
        if with_slopes:
            without_two = without_two + t * other_factors[:, None] / factors
    shares = excess * without_one
    if not with_slopes:
        return shares, None
    slopes = excess[:, None] * without_two
    slopes[range(n_factors), range(n_factors)] = without_one
    return shares, slopes
