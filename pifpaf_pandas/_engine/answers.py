"""Finished domain totals as the result's columns, or as a Fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.seeds import seed_from
from .._results.algebra import take_rows
from .._results.estimates import Estimates, result_attrs
from .._results.fit import Fit
from .._results.intervals import result_columns
from .._results.keys import KeyRoles
from .._results.notices import Notices
from .._typing import Codes, Mask
from .domain_totals import DomainTotals
from .finish import finish
from .plan import Plan

#: A function that reduces the same data again, under another plan.
Again: TypeAlias = Callable[[Plan], DomainTotals]

#: With a subset, a column that tells which of the result's rows have anyone in it.
INSIDE = "__pif_inside"


def answer(
    plan: Plan, domain_totals: DomainTotals, again: Again, notices: Notices
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The result's own columns, with a run of rows for each domain, and its attributes."""
    estimates = _estimate(plan, domain_totals, again, notices)
    columns: dict[str, Any]
    bound_names = plan.estimator.ends
    if bound_names:
        bounds = estimates.estimate.reshape(-1, len(bound_names)).T
        columns = {"quantity": plan.quantity, **dict(zip(bound_names, bounds, strict=True))}
        attrs = {}
    else:
        columns = result_columns(estimates, notices)
        attrs = estimates.attrs
    if domain_totals.inside is not None:
        columns[INSIDE] = (domain_totals.inside > 0).repeat(len(plan.questions))
    return columns, attrs


def column_types(plan: Plan) -> dict[str, Any]:
    """What `answer` will return, before any data is read: each column's dtype, or its text."""
    types: dict[str, Any]
    if plan.estimator.ends:
        types = {"quantity": plan.quantity, **dict.fromkeys(plan.estimator.ends, float)}
    else:
        types = {
            "quantity": plan.quantity,
            "estimate": float,
            "std_error": float,
            "conf_low": float,
            "conf_high": float,
            "n": np.int64 if plan.exposure.sampled else float,
            "n_missing": np.int64,
            "method": plan.estimator.name,
        }
    if plan.call.subset:
        types[INSIDE] = bool
    return types


def planned_attrs(plan: Plan) -> dict[str, Any]:
    """The attributes that are known before any data is read."""
    if plan.estimator.ends:
        return {}
    return result_attrs(plan.conf_level, plan.call.link)


def in_subset(keys: pd.DataFrame, columns: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A result without the domains that the subset leaves empty."""
    if INSIDE not in columns:
        return keys, columns
    rows = _rows_inside(columns[INSIDE])
    selected = {
        name: values if isinstance(values, str) else values[rows]
        for name, values in columns.items()
        if name != INSIDE
    }
    return keys.iloc[rows].reset_index(drop=True), selected


def make_fit(
    plan: Plan, domain_totals: DomainTotals, again: Again, coords: Mapping[Hashable, Any]
) -> Fit:
    with Notices() as notices:
        estimates = _estimate(plan, domain_totals, again, notices)
    if domain_totals.inside is not None and not domain_totals.inside.all():
        rows = _rows_inside((domain_totals.inside > 0).repeat(len(plan.questions)))
        estimates = take_rows(estimates, rows, estimates.keys.iloc[rows])
    resamples = estimates.resamples
    if resamples is not None:
        resamples = replace(resamples, seed=seed_from(resamples.values))
    keys = estimates.keys.copy()  # The labels may be a view of the user's index.
    return Fit(
        replace(estimates, keys=keys, roles=_roles(plan), resamples=resamples, coords=coords)
    )


def _estimate(plan: Plan, domain_totals: DomainTotals, again: Again, notices: Notices) -> Estimates:
    estimates = finish(plan, domain_totals, notices)
    resampling = plan.call.resample
    if resampling is None:
        return estimates
    estimates = resampling._finish(plan, domain_totals, estimates, again)
    assert estimates.resamples is not None
    row_has_gaps = np.isnan(estimates.resamples.values).any(axis=1) & ~np.isnan(estimates.std_error)
    domain_has_gaps = row_has_gaps.reshape(-1, len(plan.questions)).any(axis=1)
    notices.add(resampling._no_estimate, domain_has_gaps, domain_totals.labels)
    return estimates


def _roles(plan: Plan) -> KeyRoles:
    """A key that the risks vary by may stand for diseases, which each have their own cases."""
    keys_of_risks = {name for risk in plan.risks for table in risk.tables() for name in table.names}
    with_own_cases = {*keys_of_risks, "outcome"} - {"draw"}
    return KeyRoles(
        apart=tuple(plan.axes),
        same_cases=tuple(name for name in plan.axes if name not in with_own_cases),
        shares_by="risk" if plan.call.shares else None,
    )


def _rows_inside(is_inside: Mask) -> Codes:
    if not is_inside.any():
        raise PifError("subset holds no rows. Check its labels and its condition.")
    return np.flatnonzero(is_inside)
