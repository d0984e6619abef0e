"""Finish sums as fractions: relative risk averted over relative risk observed, group by group."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._inference.parameters import Parameters
from .._inference.sparse import added, indicator_matrix, scale_rows
from .._inputs.labels import is_counting
from .._typing import Floats, Sparse, Values
from .interfaces import Estimator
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


def fractions(
    estimator: Estimator, sums: Sums, cells: Cells, with_derivatives: bool
) -> Iterator[tuple[Linearised, Floats]]:
    """For each estimate, by variant and group: its value, and the sum of observed RR.

    That sum is NaN where the estimate has no derivative.
    """
    sums, cells = sums.moved(cells.subdomain, len(cells.domain_of_subdomain)), cells.flat
    group: Any = cells.domain_of_subdomain
    whole = len(group) == cells.domains and is_counting(group)
    gather = None if whole else indicator_matrix(group, cells.domains).T.tocsr()
    group = slice(None) if whole else group

    def pooled(values: Values) -> Values:
        return values if gather is None else gather @ values

    filled = pooled(sums.totals[WEIGHT].ravel()) != 0
    for observed, averted in estimator.totals(sums, cells.lookup, with_derivatives):
        flags = {
            text: pooled(x).astype(bool, copy=False)
            for text, x in added(observed.flags, averted.flags).items()
        }
        total, saved, expected = pooled(observed.value), pooled(averted.value), filled
        for message in estimator.fatal_flags.keys() & flags.keys():
            expected = expected & ~flags[message]
        flags[OVERFLOW] = expected & ~(np.isfinite(total) & np.isfinite(saved))
        flags[NOT_POSITIVE] = expected & ((total <= 0) | (saved > total * (1 + 1e-9)))
        regular = expected & ~flags[OVERFLOW] & ~flags[NOT_POSITIVE]

        scale, ratio = np.where(regular, 1 / total, 0), np.where(regular, saved / total, 0)
        fraction = Linearised(np.where(regular, ratio, np.nan), {}, {}, flags)
        for message, value in estimator.fatal_flags.items():
            if message in flags and not estimator.changes:
                fraction.value[flags[message]] = value
        if with_derivatives:
            slopes = {at: -ratio[group] * slope for at, slope in observed.slopes.items()}
            for at, slope in sorted(added(averted.slopes, slopes).items()):
                fraction.slopes[at] = slope * scale[group]
            for of, gradient in _gradients(averted, observed, ratio[group], scale[group]).items():
                fraction.gradients[of] = pooled(gradient)
        yield fraction, np.where(regular, total, np.nan)


def _gradients(
    averted: Linearised, observed: Linearised, ratio: Floats, scale: Floats
) -> dict[Parameters, Sparse]:
    """(averted - ratio * observed) * scale. For a PAF the two are often one matrix."""
    if averted.gradients.keys() == observed.gradients.keys() and all(
        gradient is observed.gradients[of] for of, gradient in averted.gradients.items()
    ):
        return {of: scale_rows(x, (1 - ratio) * scale) for of, x in averted.gradients.items()}
    less = {of: scale_rows(x, -ratio) for of, x in observed.gradients.items()}
    return {of: scale_rows(x, scale) for of, x in added(averted.gradients, less).items()}
