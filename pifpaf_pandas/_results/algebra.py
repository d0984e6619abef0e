"""How new estimates, and their errors, follow from old ones.

An operation on fits works out its new estimates and their Jacobian, and calls `derive`. If it is
a weighted sum of rows, it only builds the matrix and calls `linear`. Either returns estimates that
are described as the old ones were, so the operation then replaces what it changed, such as the
quantity or the roles of the keys.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._inference.components import Sample, VarianceComponent
from .._inference.joint import JointError, propagate
from .._inference.sparse import indicator_matrix
from .._typing import Codes, Floats, Mask, Sparse
from .estimates import Estimates, Resamples
from .notices import warn_of

#: With this share of its variance missing, a 95% interval covers 90%.
MOST_LOST = 0.42
_SAME_PEOPLE = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "interval is too narrow if the exposures are correlated. Pass all the exposures, or all the "
    "outcomes, to one call."
)
_SAME_PSUS = (
    "These fits label their PSUs alike, but their sampling errors count as independent. If they "
    "come from one survey, make one call on all of it. If not, give each survey's design strata "
    "labels of their own."
)


def derive(
    old: Estimates,
    jacobian: Sparse,
    keys: pd.DataFrame,
    estimate: Floats,
    resamples: Resamples | None,
    new_components: Sequence[VarianceComponent] = (),
) -> Estimates:
    """New estimates, described like the old, with errors by the delta method.

    `jacobian` has shape (new, old). `new_components` are errors that enter at this step, such as
    those of counts.
    """
    error = propagate(old.error, jacobian, np.isnan(estimate), new_components)
    n, n_missing = error.sample_sizes()
    counts_people = old.n.dtype.kind == "i"
    return replace(
        with_error(old, keys, estimate, error),
        n=n.astype(np.int64) if counts_people else n,
        n_missing=n_missing.astype(np.int64),
        resamples=resamples,
        counts=None,
    )


def warn_of_one_survey(old: Estimates, new: Estimates) -> None:
    """For sums and joint fractions, which a lost covariance makes look too precise."""
    if not warn_of_lost_covariance(old, new, Sample.shares_people, _SAME_PEOPLE):
        warn_of_lost_covariance(old, new, Sample.shares_psus, _SAME_PSUS)


def warn_of_lost_covariance(
    old: Estimates, new: Estimates, are_related: Callable[[Sample, Sample], bool], message: str
) -> bool:
    """Whether the covariance that separate fits lose matters. It warns at the first such step."""

    def loses_much(estimates: Estimates) -> Mask:
        return estimates.error.most_lost_variance(are_related) > MOST_LOST * estimates.std_error**2

    is_affected = loses_much(new)
    if is_affected.any() and not loses_much(old).any():
        warn_of(message, is_affected, new.keys)
    return bool(is_affected.any())


def linear(
    old: Estimates,
    matrix: Sparse,
    keys: pd.DataFrame,
    new_components: Sequence[VarianceComponent] = (),
) -> Estimates:
    """New estimates that are `matrix` times the old. A zero leaves a row out, even if it is NaN."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    resamples = None
    if old.resamples is not None:
        resamples = replace(old.resamples, values=matrix @ old.resamples.values)
    new = derive(old, matrix, keys, matrix @ old.estimate, resamples, new_components)
    if old.counts is None:
        return new
    return replace(new, counts=matrix @ old.counts)


def take_rows(old: Estimates, rows: Codes, keys: pd.DataFrame) -> Estimates:
    """These rows, which may repeat, under new keys. A row of -1 gives an exact 0."""
    matrix = indicator_matrix(np.maximum(rows, 0), len(old.keys), rows >= 0)
    return linear(old, matrix, keys)


def with_error(
    like: Estimates, keys: pd.DataFrame, estimate: Floats, error: JointError
) -> Estimates:
    """New rows, whose standard errors and degrees of freedom follow from `error`.

    The caller replaces the other fields that go by row: n, n_missing, resamples and counts.
    """
    variance = error.variance()
    return replace(
        like,
        keys=keys.reset_index(drop=True),
        estimate=estimate,
        std_error=np.sqrt(variance),
        dof=error.dof(variance),
        error=error,
    )
