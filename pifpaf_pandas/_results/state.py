"""What a `Fit` holds, and how a new one follows from old ones."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._checks.one_survey import Fingerprint
from .._inference.joint import JointError, propagate
from .._inference.sources import Source
from .._typing import Floats, Sparse
from .estimates import Estimates


@dataclass(frozen=True, eq=False)
class State:
    estimates: Estimates
    error: JointError
    #: Keys that are not strata, and so are never summed over: outcome, scenario and the like.
    kept: tuple[Hashable, ...]
    #: Those of them whose rows have the same cases: scenarios and risk factors.
    same_cases: tuple[Hashable, ...] = ()
    #: The keys that a table of counts was labelled by.
    counted_by: tuple[Hashable, ...] | None = None
    measure: Literal["fraction", "cases", "ratio"] = "fraction"
    #: The keys along which differences were taken.
    contrasted: tuple[Hashable, ...] = ()
    #: What they were compared with, in words.
    reference: str = ""
    #: Seeds what a resampled fit draws later, so that a chain of calls is repeatable.
    seed: int = 0
    #: The coordinates of the Dataset that it came from.
    coords: Mapping[Hashable, Any] = field(default_factory=dict)
    #: Of the people that it rests on.
    fingerprints: tuple[Fingerprint, ...] = ()

    @property
    def keys(self) -> pd.DataFrame:
        return self.estimates.keys

    @property
    def strata(self) -> list[Hashable]:
        return [name for name in self.keys.columns if name not in self.kept]


def derive(
    parts: Sequence[tuple[State, Sparse]],
    keys: pd.DataFrame,
    estimate: Floats,
    resamples: Floats | None,
    extra: Sequence[Source] = (),
    **changes: Any,
) -> State:
    """A state like the first, given the new estimates' derivatives in each of `parts`."""
    error = propagate(
        [(state.error, jacobian) for state, jacobian in parts], np.isnan(estimate), extra
    )
    variance, (n, n_missing), first = error.variance(), error.counts(), parts[0][0]
    people = all(state.estimates.n.dtype.kind == "i" for state, _ in parts)
    changes.setdefault("counts", None)
    estimates = replace(
        first.estimates,
        keys=keys.reset_index(drop=True),
        estimate=estimate,
        std_error=np.sqrt(variance),
        dof=error.dof(variance),
        n=n.astype(np.int64) if people else n,
        n_missing=n_missing.astype(np.int64),
        resamples=resamples,
        counts_se=np.sqrt(error.variance("cases")),
        **changes,
    )
    return replace(first, estimates=estimates, error=error)


def linear(
    state: State, matrix: Sparse, keys: pd.DataFrame, extra: Sequence[Source] = (), **changes: Any
) -> State:
    """New estimates that are `matrix` times the old. A factor of zero leaves a row out wholly."""
    used, old = matrix.copy(), state.estimates
    used.eliminate_zeros()
    resamples = None if old.resamples is None else used @ old.resamples
    changes.setdefault("counts", None if old.counts is None else used @ old.counts)
    return derive([(state, used)], keys, used @ old.estimate, resamples, extra, **changes)
