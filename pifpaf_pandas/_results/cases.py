"""Attributable or averted cases: each fraction times its stratum's count of cases."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import PifError
from .._inference.components import VarianceComponent
from .._inference.covariance import Covariance
from .._inference.links import Link, check_link
from .._inference.sparse import indicator_matrix
from .._inputs.by_stratum import Derived, sources_of
from .._inputs.seeds import Stratified, generator
from .._typing import Floats, Sparse
from .algebra import linear
from .by_key import labelled_by, labelling_every_count, read_by_key
from .estimates import Estimates
from .extra_keys import with_extra_keys
from .keys import is_filling, number_rows, other_keys, varying
from .matching import Matched, draws_of
from .pooling import with_room_for_errors

_CASES = {"paf": "attributable_cases", "pif": "averted_cases"}


def cases(
    old: Estimates, counts: Any, var: Any, link: str | Link | None, fill_value: Any
) -> Estimates:
    fills = is_filling(fill_value)
    if link is not None:
        check_link(link)
    if old.measure != "fraction":
        raise PifError(f"cases needs fractions, but this fit holds {old.quantity}.")
    given = counts
    counts = read_by_key(given, "counts", old.keys)
    counted_by = labelling_every_count(given, counts)
    for key in old.roles.contrasted:
        if key not in old.roles.same_cases or key in labelled_by(counts):
            raise PifError(
                "Each side of this contrast has its own cases. Call cases first, then contrast."
            )
    arguments = [counts]
    if var is not None:
        var = read_by_key(var, "var", old.keys)
        arguments.append(var)
    if var is not None or sources_of(arguments):
        old = with_room_for_errors(old)
    old = with_extra_keys(old, counts)
    if var is not None:
        old = with_extra_keys(old, var, of_series=False)

    matched = Matched.of_counts(counts, "counts", old, fills)
    if var is None:
        new = times(old, matched)
    elif isinstance(counts, Derived) or isinstance(var, Derived):
        raise PifError("var cannot be a pp.Uncertain, or go with one: give counts one error.")
    else:
        new = _times_counts_with_variance(old, matched, matched.alike(var, "var"))

    # A contrast is no share of the counts, and its limits stay symmetric.
    if not old.roles.contrasted:
        new = replace(new, counts=matched.values, link=link or old.link)
    fraction_name, separator, contrasts = old.quantity.partition("_")
    lacked = varying(old.keys, [key for key in old.roles.apart if key not in counted_by])
    return replace(
        new,
        quantity=_CASES[fraction_name] + separator + contrasts,
        measure="cases",
        # A stratum with no cases drops out of totals, but its own row still shows its people.
        n=old.n,
        n_missing=old.n_missing,
        roles=replace(
            old.roles,
            counted_by=counted_by or None,
            has_labelled_counts=bool(counted_by),
            counts_repeated_along=tuple(lacked),
        ),
    )


def times(old: Estimates, factor: Matched) -> Estimates:
    """Each row times a number that is exact or a `pp.Uncertain`, and that is no fraction."""
    components = [
        replace(component, of_counts=True)
        for component in factor.components(_diagonal(old.estimate))
    ]
    new = linear(old, _diagonal(factor.values), old.keys, components)
    if not components or old.resamples is None:
        return new
    (drawn,), input_draws = draws_of([factor], old.resamples, old.error.components)
    draws = np.where(drawn == 0, 0, old.resamples.values * drawn)
    return replace(new, resamples=replace(old.resamples, values=draws, input_draws=input_draws))


def _times_counts_with_variance(old: Estimates, counts: Matched, var: Matched) -> Estimates:
    """Rows with the same entry of the table of counts share its error."""
    entry = counts.entries
    if entry is None:
        # One number was given. Each stratum's count is its own estimate, shared by its scenarios.
        entry, _ = number_rows(old.keys, other_keys(old.keys, *old.roles.same_cases))
    n_entries = int(entry.max(initial=0)) + 1
    sd = np.sqrt(var.values)
    jacobian = indicator_matrix(entry, n_entries, np.nan_to_num(old.estimate) * sd)
    standard_normal = Covariance.independent(np.ones(n_entries))
    component = VarianceComponent("cases", jacobian, standard_normal, of_counts=True)
    new = linear(old, _diagonal(counts.values), old.keys, [component])

    if old.resamples is not None and new.resamples is not None:
        rng = Stratified(generator(old.resamples.seed))
        normals = rng.standard_normal((n_entries, old.resamples.n_draws))
        errors = old.resamples.values * sd[:, None] * normals[entry]
        has_error = (sd > 0) & ~np.isnan(old.estimate)
        new.resamples.values[has_error] += errors[has_error]
    return new


def _diagonal(values: Floats) -> Sparse:
    return indicator_matrix(np.arange(len(values)), len(values), values)
