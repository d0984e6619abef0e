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
_ONE_SURVEY = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "interval is too narrow if the exposures are correlated. Pass all the exposures, or all the "
    "outcomes, to one call."
)
_SAME_PSUS = (
    "These fits label their PSUs alike, but their sampling errors count as independent. If they "
    "are parts of one survey, group it and fit it once. If not, give each survey's design strata "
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


def warn_of_one_survey(old: Estimates, new: Estimates, message: str = _ONE_SURVEY) -> None:
    """Warn at the step where the covariance that separate fits lose first comes to matter."""

    def loses_much(estimates: Estimates, are_related: Callable[[Sample, Sample], bool]) -> Mask:
        return estimates.error.most_lost_variance(are_related) > MOST_LOST * estimates.std_error**2

    for are_related, words in ((Sample.shares_people, message), (Sample.shares_psus, _SAME_PSUS)):
        is_affected = loses_much(new, are_related)
        if is_affected.any():
            if not loses_much(old, are_related).any():
                warn_of(words, is_affected, new.keys)
            return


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
