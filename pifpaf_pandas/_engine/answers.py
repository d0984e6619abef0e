"""A finished tally as the result's columns, or as a Fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inference.sparse import indicator_matrix
from .._inputs.seeds import seed_from
from .._results.algebra import linear
from .._results.estimates import COLUMNS, Estimates, result_attrs
from .._results.fit import Fit
from .._results.notices import Notices
from .._typing import Codes, Floats, Mask
from .domain_totals import DomainTotals
from .finish import finish
from .plan import Plan

#: Reduces the same data under another plan.
Again: TypeAlias = Callable[[Plan], DomainTotals]


#: With a subset, a column that tells which of the result's rows have anyone in it.
INSIDE = "__pif_inside"


def column_types(plan: Plan) -> dict[str, Any]:
    """The dtype of each result column, or its text."""
    types = [*[float] * 4, np.int64 if plan.exposure.sampled else float, np.int64]
    columns = dict(zip(COLUMNS, [plan.quantity, *types, plan.estimator.name], strict=True))
    if ends := plan.estimator.ends:
        columns = {"quantity": plan.quantity, **dict.fromkeys(ends, float)}
    return columns | ({INSIDE: bool} if plan.call.subset else {})


def in_subset(keys: pd.DataFrame, columns: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A result without the strata that the subset leaves empty."""
    if INSIDE not in columns:
        return keys, columns
    rows = _some(columns[INSIDE])
    kept = {
        name: x if isinstance(x, str) else x[rows] for name, x in columns.items() if name != INSIDE
    }
    return keys.iloc[rows].reset_index(drop=True), kept


def _some(inside: Mask) -> Codes:
    if not inside.any():
        raise PifError("subset holds no rows. Check its labels and its condition.")
    return np.flatnonzero(inside)


def planned_attrs(plan: Plan) -> dict[str, Any]:
    return {} if plan.estimator.ends else result_attrs(plan.conf_level, plan.call.link)


def _estimate(plan: Plan, domain_totals: DomainTotals, again: Again, notices: Notices) -> Estimates:
    estimates = finish(plan, domain_totals, notices)
    if plan.call.resample is None:
        return estimates
    estimates = plan.call.resample._finish(plan, domain_totals, estimates, again)
    gaps = np.isnan(cast(Floats, estimates.resamples)).any(axis=1) & ~np.isnan(estimates.std_error)
    strata = gaps.reshape(-1, len(plan.questions)).any(axis=1)
    notices.add(plan.call.resample._no_estimate, strata, domain_totals.labels)
    return estimates


def answer(
    plan: Plan, domain_totals: DomainTotals, again: Again, notices: Notices
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The result's own columns, with a run of rows for each group; and its attributes."""
    estimates = _estimate(plan, domain_totals, again, notices)
    inside = (
        {}
        if domain_totals.inside is None
        else {INSIDE: (domain_totals.inside > 0).repeat(len(plan.questions))}
    )
    if ends := plan.estimator.ends:
        values = estimates.estimate.reshape(-1, len(ends)).T
        return {"quantity": plan.quantity, **dict(zip(ends, values, strict=True)), **inside}, {}
    return estimates.columns(notices) | inside, estimates.attrs


def make_fit(
    plan: Plan, domain_totals: DomainTotals, again: Again, coords: Mapping[Hashable, Any]
) -> Fit:
    with Notices() as notices:
        estimates = _estimate(plan, domain_totals, again, notices)
    if domain_totals.inside is not None and not domain_totals.inside.all():
        rows = _some((domain_totals.inside > 0).repeat(len(plan.questions)))
        estimates = linear(
            estimates, indicator_matrix(rows, len(estimates.keys)), estimates.keys.iloc[rows]
        )
    of_risks = {name for risk in plan.risks for table in risk.tables() for name in table.names}
    resamples = estimates.resamples
    return Fit(
        replace(
            estimates,
            keys=estimates.keys.copy(),  # labels may be a view of the user's index
            kept=tuple(plan.axes),
            same_cases=tuple(
                name for name in plan.axes if name not in {*of_risks, "outcome"} - {"draw"}
            ),
            seed=0 if resamples is None else seed_from(resamples),
            coords=coords,
            shares_by="risk" if plan.call.shares else None,
        )
    )
