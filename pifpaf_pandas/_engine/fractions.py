"""Finish sums as fractions: relative risk averted over relative risk observed, in each domain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._inference.parameters import Parameters
from .._inference.sparse import added, indicator_matrix, scale_rows
from .._inputs.labels import is_counting
from .._typing import Floats, Sparse, Values
from .estimator import Estimator
from .rows import Cells
from .sums import WEIGHT, Linearised, Sums

OVERFLOW = (
    "The relative risk, or its variance, is too large for a computer number, so the result is "
    "NaN. Check per= and the unit of exposure, and look for codes such as 9999."
)
NOT_POSITIVE = (
    "The mean relative risk is not positive, so the result is NaN. Check per=, or choose "
    "another method."
)


class _Pooling:
    """The way from subdomains to domains and back. It copies nothing if they are the same."""

    def __init__(self, cells: Cells) -> None:
        self.domain = cells.domain_of_subdomain
        self.matrix = None
        if len(self.domain) != cells.domains or not is_counting(self.domain):
            self.matrix = indicator_matrix(self.domain, cells.domains).T.tocsr()

    def by_domain(self, by_subdomain: Values) -> Values:
        return by_subdomain if self.matrix is None else self.matrix @ by_subdomain

    def by_subdomain(self, by_domain: Floats) -> Floats:
        return by_domain if self.matrix is None else by_domain[self.domain]


def fractions(
    estimator: Estimator, sums: Sums, cells: Cells, with_derivatives: bool
) -> Iterator[tuple[Linearised, Floats]]:
    """For each estimate: the fraction, and the total of observed RR.

    Both have shape (variants * domains,), but the fraction's slopes are by subdomain. The total is
    NaN where the fraction has no derivative.
    """
    sums = sums.moved(cells.subdomain, len(cells.domain_of_subdomain))
    pooling = _Pooling(cells.flat)
    has_weight = pooling.by_domain(sums.totals[WEIGHT].ravel()) != 0
    for observed, averted in estimator.totals(sums, cells.flat.lookup, with_derivatives):
        flags = {
            message: pooling.by_domain(mask).astype(bool, copy=False)
            for message, mask in added(observed.flags, averted.flags).items()
        }
        denominator = pooling.by_domain(observed.value)
        numerator = pooling.by_domain(averted.value)

        is_possible = has_weight
        for message in estimator.fatal_flags.keys() & flags.keys():
            is_possible = is_possible & ~flags[message]
        flags[OVERFLOW] = is_possible & ~(np.isfinite(denominator) & np.isfinite(numerator))
        averts_more_than_all = numerator > denominator * (1 + 1e-9)
        flags[NOT_POSITIVE] = is_possible & ((denominator <= 0) | averts_more_than_all)
        is_regular = is_possible & ~flags[OVERFLOW] & ~flags[NOT_POSITIVE]

        ratio = np.where(is_regular, numerator / denominator, 0)
        fraction = Linearised(np.where(is_regular, ratio, np.nan), {}, {}, flags)
        for message, paf in estimator.fatal_flags.items():
            if message in flags and not estimator.changes:
                fraction.value[flags[message]] = paf
        if with_derivatives:
            # The quotient rule: d(A / O) = (dA - ratio * dO) * scale, where scale is 1 / O.
            ratio = pooling.by_subdomain(ratio)
            scale = pooling.by_subdomain(np.where(is_regular, 1 / denominator, 0))
            fraction.slopes = _slopes(averted, observed, ratio, scale)
            for parameters, gradient in _gradients(averted, observed, ratio, scale).items():
                fraction.gradients[parameters] = pooling.by_domain(gradient)
        yield fraction, np.where(is_regular, denominator, np.nan)


def _slopes(
    averted: Linearised, observed: Linearised, ratio: Floats, scale: Floats
) -> dict[int, Floats]:
    """The quotient rule, in the statistics' totals."""
    of_observed = {statistic: -ratio * slope for statistic, slope in observed.slopes.items()}
    slopes = added(averted.slopes, of_observed)
    return {statistic: slopes[statistic] * scale for statistic in sorted(slopes)}


def _gradients(
    averted: Linearised, observed: Linearised, ratio: Floats, scale: Floats
) -> dict[Parameters, Sparse]:
    """The quotient rule, in the parameters."""
    # For a PAF the two gradients are often one matrix, which is then scaled only once.
    if averted.gradients.keys() == observed.gradients.keys() and all(
        gradient is observed.gradients[parameters]
        for parameters, gradient in averted.gradients.items()
    ):
        return _scaled(averted.gradients, (1 - ratio) * scale)
    return _scaled(added(averted.gradients, _scaled(observed.gradients, -ratio)), scale)


def _scaled(gradients: dict[Parameters, Sparse], factor: Floats) -> dict[Parameters, Sparse]:
    return {parameters: scale_rows(matrix, factor) for parameters, matrix in gradients.items()}
