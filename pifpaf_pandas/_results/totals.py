"""Totals over strata: sums of cases, or means of fractions weighted by cases."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest
from .._inference.sparse import scatter
from .._inputs.by_stratum import Argument, sources_of
from .._inputs.table import as_names
from .._typing import Codes, Floats, Sparse, Values
from .algebra import linear, take_rows, warn_of_one_survey
from .by_key import labelled_by, read_by_key
from .combining import along_key
from .double_counting import counted_by_after, refuse_to_add, warn_of_double_counting
from .estimates import Estimates
from .extra_keys import with_extra_keys
from .keys import is_filling, names_factors, number_rows, other_keys
from .matching import Matched, draws_of
from .notices import Notices, name_rows
from .pooling import with_room_for_errors


def total(old: Estimates, weights: Any, by: Any, over: Any, fill_value: Any) -> Estimates:
    fills = is_filling(fill_value)
    argument = _read_weights(old, weights)
    if sources_of([argument]):
        old = with_room_for_errors(old)
    old = with_extra_keys(old, argument)
    by = _read_keys(old, by, "by")
    over = _read_keys(old, over, "over")
    if both := [name for name in over if name in by]:
        raise PifError(f"by keeps {few(both)}, and over adds it up. Name it in one of them.")
    if old.roles.shares_by is not None and old.roles.shares_by in over:
        # Shares are of the same cases, so they add up before any weighting.
        over.remove(old.roles.shares_by)
        old = along_key(old, old.roles.shares_by, None, None, fills=True)
    by_strata = [name for name in by if name not in old.roles.apart]
    apart = [name for name in old.roles.apart if name not in over]
    remaining = list(dict.fromkeys([*by_strata, *apart]))
    refuse_to_add(old, remaining)
    if old.measure == "fraction" and weights is not None:
        old = _with_every_case(old, argument, remaining, over, fills)

    total_of_row, first_rows = number_rows(old.keys, remaining)
    keys = old.keys[remaining].iloc[first_rows]
    matched = Matched.of_counts(argument, "weights", old, fills)
    weight = matched.values
    notices = Notices()
    if old.measure == "fraction":
        if weights is None and len(keys) < len(old.keys):
            raise PifError(
                "A total of fractions needs weights: each stratum's cases, not its population. "
                "Pass weights=, or call cases first."
            )
        weight_sum = np.bincount(total_of_row, weight).astype(float)
        notices.add("The weights are all zero, so the total is NaN.", weight_sum == 0, keys)
        weight = weight / np.where(weight_sum > 0, weight_sum, np.nan)[total_of_row]

    warn_of_double_counting(old, remaining, None if weights is None else matched)
    _note_gaps(old, weight, notices)
    notices.warn()

    matrix = _summing_matrix(total_of_row, len(keys), weight)
    if matched.is_uncertain:  # Only fractions take weights, so this total is a weighted mean.
        new = _mean_with_uncertain_weights(old, matched, matrix, keys, total_of_row, weight_sum)
    else:
        new = linear(old, matrix, keys)
    warn_of_one_survey(old, new)
    roles = old.roles
    for name in over:
        roles = roles.without(name)
    return replace(new, roles=replace(roles, counted_by=counted_by_after(old, remaining)))


def _read_weights(old: Estimates, weights: Any) -> Argument:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call total first, then contrast.")
    if weights is None:
        return 1.0
    if old.measure != "fraction":
        what = "Cases" if old.measure == "cases" else "Rates"
        raise PifError(f"{what} add as they are, so total takes no weights.")
    argument = read_by_key(weights, "weights", old.keys)
    if set(labelled_by(argument)) & set(old.roles.contrasted):
        raise PifError(
            "Each side of this contrast has its own weights. Call total first, then contrast."
        )
    return argument


def _read_keys(old: Estimates, given: Any, argument: str) -> list[Hashable]:
    names = list(dict.fromkeys(as_names(given, list(old.keys.columns))))
    for name in names:
        if name not in old.keys.columns:
            raise PifError(
                f"{argument}: the fit has no key {name!r}. {suggest(name, old.keys.columns)}"
            )
    return names


def _with_every_case(
    old: Estimates, weights: Argument, remaining: list[Hashable], over: list[Hashable], fills: bool
) -> Estimates:
    """Each factor's fraction is of all the cases, also of those where it has no row."""
    # Totals that differ only in these keys are of the same cases.
    alike = [key for key in remaining if key not in labelled_by(weights)]
    alike = [key for key in alike if _may_share_cases(old, key, bool(over), fills)]
    if not alike:
        return old
    others = other_keys(old.keys, *alike)
    question, first_of_question = number_rows(old.keys, alike)
    stratum, first_of_stratum = number_rows(old.keys, others)
    rows = np.full((len(first_of_question), len(first_of_stratum)), -1)
    rows[question, stratum] = np.arange(len(old.keys))
    gap_question, gap_stratum = np.nonzero(rows < 0)
    if not len(gap_question):
        return old
    gaps = old.keys.iloc[first_of_stratum[gap_stratum]].reset_index(drop=True)
    for name in alike:
        gaps[name] = old.keys[name].array.take(first_of_question[gap_question])
    # A total that has no row at all stays absent.
    total_of_row, _ = number_rows(pd.concat([old.keys, gaps], ignore_index=True), remaining)
    gaps = gaps[np.isin(total_of_row[len(old.keys) :], total_of_row[: len(old.keys)])]
    if gaps.empty:
        return old
    if not fills:
        raise PifError(
            f"The fit has no row for {few(name_rows(gaps, slice(None)))}, so the totals would be "
            "fractions of different cases. If the fraction is 0 there, pass fill_value=0."
        )
    padded = np.append(np.arange(len(old.keys)), np.full(len(gaps), -1))
    return take_rows(old, padded, pd.concat([old.keys, gaps], ignore_index=True))


def _may_share_cases(old: Estimates, key: Hashable, is_over_outcomes: bool, fills: bool) -> bool:
    """Whether the labels of a key, which the weights lack, are questions about the same cases."""
    if key in old.strata and key in old.roles.stacked:
        return True
    if names_factors(key) or key in old.roles.same_cases:
        return is_over_outcomes or fills
    return is_over_outcomes and key not in old.strata


def _summing_matrix(total_of_row: Codes, n_totals: int, values: Values) -> Sparse:
    """Shape (totals, old rows), with each old row's value in the row of its total."""
    n_rows = len(total_of_row)
    return scatter(total_of_row, np.arange(n_rows), values, (n_totals, n_rows))


def _mean_with_uncertain_weights(
    old: Estimates,
    weights: Matched,
    matrix: Sparse,
    keys: pd.DataFrame,
    total_of_row: Codes,
    weight_sum: Floats,
) -> Estimates:
    """The mean sum(w f) / sum(w), whose derivative in a weight is (f - mean) / sum(w)."""
    mean = linear(old, matrix, keys).estimate
    slopes = (old.estimate - mean[total_of_row]) / weight_sum[total_of_row]
    components = weights.components(_summing_matrix(total_of_row, len(keys), slopes))
    new = linear(old, matrix, keys, components)
    if old.resamples is None:
        return new

    (drawn_weights,), input_draws = draws_of([weights], old.resamples, old.error.components)
    weighted_draws = np.where(drawn_weights == 0, 0, drawn_weights * old.resamples.values)
    add_up = _summing_matrix(total_of_row, len(keys), 1)
    draws = (add_up @ weighted_draws) / (add_up @ drawn_weights)
    return replace(new, resamples=replace(old.resamples, values=draws, input_draws=input_draws))


def _note_gaps(old: Estimates, weight: Floats, notices: Notices) -> None:
    cure = "Use larger strata, or give these no cases to leave them out."
    is_added = weight > 0
    has_no_estimate = np.isnan(old.estimate)
    notices.add(
        f"A stratum has no estimate, so its total is NaN. {cure}",
        is_added & has_no_estimate,
        old.keys,
    )
    notices.add(
        f"A stratum has no standard error, so its total has none. {cure}",
        is_added & old.error.unknown & ~has_no_estimate,
        old.keys,
    )
