"""How new estimates, and their errors, follow from old ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._inference.components import VarianceComponent
from .._inference.joint import JointError, propagate
from .._typing import Floats, Sparse
from .estimates import Estimates


def derive(
    parts: Sequence[tuple[Estimates, Sparse]],
    keys: pd.DataFrame,
    estimate: Floats,
    resamples: Floats | None,
    extra: Sequence[VarianceComponent] = (),
    **changes: Any,
) -> Estimates:
    """Estimates like the first, given the new estimates' derivatives in each of `parts`."""
    error = propagate([(old.error, jacobian) for old, jacobian in parts], np.isnan(estimate), extra)
    n, n_missing = error.counts()
    people = all(old.n.dtype.kind == "i" for old, _ in parts)
    changes.setdefault("counts", None)
    return with_error(
        parts[0][0],
        keys,
        estimate,
        error,
        n=n.astype(np.int64) if people else n,
        n_missing=n_missing.astype(np.int64),
        resamples=resamples,
        **changes,
    )


def with_error(
    like: Estimates, keys: pd.DataFrame, estimate: Floats, error: JointError, **changes: Any
) -> Estimates:
    """New rows, whose standard errors and degrees of freedom follow from `error`."""
    variance = error.variance()
    return replace(
        like,
        keys=keys.reset_index(drop=True),
        estimate=estimate,
        std_error=np.sqrt(variance),
        dof=error.dof(variance),
        error=error,
        counts_se=np.sqrt(error.counts_variance()),
        **changes,
    )


def linear(
    old: Estimates,
    matrix: Sparse,
    keys: pd.DataFrame,
    extra: Sequence[VarianceComponent] = (),
    **changes: Any,
) -> Estimates:
    """New estimates that are `matrix` times the old. A factor of zero leaves a row out wholly."""
    used = matrix.copy()
    used.eliminate_zeros()
    resamples = None if old.resamples is None else used @ old.resamples
    changes.setdefault("counts", None if old.counts is None else used @ old.counts)
    return derive([(old, used)], keys, used @ old.estimate, resamples, extra, **changes)
