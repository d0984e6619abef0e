"""Totals over strata: sums of cases, or means of fractions weighted by cases."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest, warn
from .._inference.sparse import scatter
from .._inputs.by_stratum import Argument, sources_of
from .._inputs.table import as_names
from .._typing import Codes, Floats, Sparse, Values
from .algebra import linear
from .by_key import broadcast, components_of, draws_of, labelled_by, look_up, read_by_key
from .estimates import Estimates
from .keys import Names, count_distinct, number_rows
from .notices import Notices
from .pooling import with_room_for_errors

#: What keys that repeat one analysis are called by us, mice, SAS, Stata and SPSS.
_REPEATS = re.compile(r"[._]?(draw|imputation|implicate|imp|mi_m)_?", re.IGNORECASE)
_FACTORS = re.compile(r"(risk[ _]?)?factors?", re.IGNORECASE)


def total(old: Estimates, weights: Any, by: Any) -> Estimates:
    argument = _read_weights(old, weights)
    is_uncertain = bool(sources_of([argument]))
    if is_uncertain:
        old = with_room_for_errors(old)
    old = broadcast(old, [argument])

    remaining = _remaining_keys(old, by)
    total_of_row, first_rows = number_rows(old.keys, remaining)
    keys = old.keys[remaining].iloc[first_rows]
    weight, _ = look_up(argument, "weights", old.keys, warn_of_unused=True)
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

    _warn_of_keys_that_are_not_strata(old, remaining)
    _warn_of_repeated_counts(old, remaining)
    _note_gaps(old, weight, notices)
    notices.warn()

    matrix = _summing_matrix(total_of_row, len(keys), weight)
    if is_uncertain:  # Only fractions take weights, so this total is a weighted mean.
        new = _mean_with_uncertain_weights(old, argument, matrix, keys, total_of_row, weight_sum)
    else:
        new = linear(old, matrix, keys)
    return replace(new, roles=replace(old.roles, counted_by=_counted_by_after(old, remaining)))


def _read_weights(old: Estimates, weights: Any) -> Argument:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call total first, then contrast.")
    if weights is None:
        return 1.0
    if old.measure == "cases":
        raise PifError("Cases add as they are, so total takes no weights.")
    argument = read_by_key(weights, "weights", old.keys)
    if set(labelled_by(argument)) & set(old.roles.contrasted):
        raise PifError(
            "Each side of this contrast has its own weights. Call total first, then contrast."
        )
    return argument


def _remaining_keys(old: Estimates, by: Any) -> list[Hashable]:
    """The keys of the totals: the strata that `by` names, and then those that stay apart."""
    names = as_names(by, list(old.keys.columns))
    for name in names:
        if name not in old.keys.columns:
            raise PifError(f"by: the fit has no key {name!r}. {suggest(name, old.keys.columns)}")
    strata = [name for name in names if name not in old.roles.apart]
    return list(dict.fromkeys([*strata, *old.roles.apart]))


def _summing_matrix(total_of_row: Codes, n_totals: int, values: Values) -> Sparse:
    """Shape (totals, old rows), with each old row's value in the row of its total."""
    n_rows = len(total_of_row)
    return scatter(total_of_row, np.arange(n_rows), values, (n_totals, n_rows))


def _mean_with_uncertain_weights(
    old: Estimates,
    weights: Argument,
    matrix: Sparse,
    keys: pd.DataFrame,
    total_of_row: Codes,
    weight_sum: Floats,
) -> Estimates:
    """The mean sum(w f) / sum(w), whose derivative in a weight is (f - mean) / sum(w)."""
    mean = linear(old, matrix, keys).estimate
    slopes = (old.estimate - mean[total_of_row]) / weight_sum[total_of_row]
    components = components_of(weights, old.keys, _summing_matrix(total_of_row, len(keys), slopes))
    new = linear(old, matrix, keys, components)
    if old.resamples is None:
        return new

    (drawn_weights,), input_draws = draws_of(
        [weights], old.keys, old.resamples, old.error.components
    )
    weighted_draws = np.where(drawn_weights == 0, 0, drawn_weights * old.resamples.values)
    add_up = _summing_matrix(total_of_row, len(keys), 1)
    draws = (add_up @ weighted_draws) / (add_up @ drawn_weights)
    return replace(new, resamples=replace(old.resamples, values=draws, input_draws=input_draws))


def _warn_of_keys_that_are_not_strata(old: Estimates, remaining: list[Hashable]) -> None:
    """Only its name can show that a column of the user's holds draws or risk factors."""
    for name in old.strata:
        if name in remaining:
            continue
        if _REPEATS.fullmatch(str(name)):
            warn(
                f"The total adds up the {str(name).strip('._')}s as if they were strata. Pool them "
                f"first, or keep them with by={name!r}."
            )
        elif _FACTORS.fullmatch(str(name)):
            warn(
                f"The total adds up {name!r} as if it were strata, but risk factors share their "
                f"cases. Call joint({name!r}) before cases and total, or keep them with "
                f"by={name!r}."
            )


def _keys_of_one_count(old: Estimates, counted_by: Names) -> list[Hashable]:
    """Rows that agree in these keys were multiplied by the very same count."""
    names = (*counted_by, *old.roles.apart, "draw")
    return [name for name in old.keys.columns if name in names]


def _warn_of_repeated_counts(old: Estimates, remaining: list[Hashable]) -> None:
    """Warn if two rows with the same count fall in the same total."""
    if old.roles.counted_by is None:
        return
    count_and_total = _keys_of_one_count(old, old.roles.counted_by) + remaining
    lacking = [name for name in old.strata if name not in count_and_total]
    if lacking and count_distinct(old.keys, count_and_total) < len(old.keys):
        warn(
            f"counts lacks the key {few(lacking)}, so each count was repeated along it, and the "
            "total adds the same cases several times. Give the cases in each stratum."
        )


def _counted_by_after(old: Estimates, remaining: list[Hashable]) -> Names | None:
    """The keys that still tell counts apart, if a later total could add one count twice."""
    counted_by = old.roles.counted_by
    if counted_by is None:
        return None
    count_keys = _keys_of_one_count(old, counted_by)
    n_counts = count_distinct(old.keys, count_keys)
    a_count_is_in_several_totals = count_distinct(old.keys, count_keys + remaining) > n_counts
    if not a_count_is_in_several_totals:
        return None
    return tuple(name for name in counted_by if name in remaining)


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
