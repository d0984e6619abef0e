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
from .._inputs.by_stratum import Argument, Derived, sources_of
from .._inputs.seeds import Stratified, generator
from .._typing import Codes, Floats, Sparse
from .algebra import linear
from .by_key import broadcast, components_of, draws_of, labelled_by, look_up, read_by_key
from .estimates import Estimates
from .keys import number_rows, other_keys
from .pooling import with_room_for_errors

_CASES = {"paf": "attributable_cases", "pif": "averted_cases"}


def cases(old: Estimates, counts: Any, var: Any, link: str | Link | None) -> Estimates:
    if link is not None:
        check_link(link)
    if old.measure != "fraction":
        raise PifError(f"cases needs fractions, but this fit holds {old.quantity}.")
    counts = read_by_key(counts, "counts", old.keys)
    counted_by = labelled_by(counts)
    for key in old.roles.contrasted:
        if key not in old.roles.same_cases or key in counted_by:
            raise PifError(
                "Each side of this contrast has its own cases. Call cases first, then contrast."
            )
    arguments = [counts]
    if var is not None:
        var = read_by_key(var, "var", old.keys)
        arguments.append(var)
    if var is not None or sources_of(arguments):
        old = with_room_for_errors(old)
    old = broadcast(old, arguments)

    count, entry = look_up(counts, "counts", old.keys, warn_of_unused=True)
    if var is None:
        new = _times_counts(old, counts, count)
    elif isinstance(counts, Derived) or isinstance(var, Derived):
        raise PifError("var cannot be a pp.Uncertain, or go with one: give counts one error.")
    else:
        new = _times_counts_with_variance(old, count, entry, var)

    # A contrast is no share of the counts, and its limits stay symmetric.
    if not old.roles.contrasted:
        new = replace(new, counts=count, link=link or old.link)
    fraction_name, separator, contrasts = old.quantity.partition("_")
    return replace(
        new,
        quantity=_CASES[fraction_name] + separator + contrasts,
        measure="cases",
        # A stratum with no cases drops out of totals, but its own row still shows its people.
        n=old.n,
        n_missing=old.n_missing,
        roles=replace(old.roles, counted_by=counted_by or None),
    )


def _times_counts(old: Estimates, counts: Argument, count: Floats) -> Estimates:
    """For counts that are exact or a `pp.Uncertain`. `count` is their central value by row."""
    components = [
        replace(component, of_counts=True)
        for component in components_of(counts, old.keys, _diagonal(old.estimate))
    ]
    new = linear(old, _diagonal(count), old.keys, components)
    if not components or old.resamples is None:
        return new
    (drawn_counts,), input_draws = draws_of([counts], old.keys, old.resamples, old.error.components)
    draws = np.where(drawn_counts == 0, 0, old.resamples.values * drawn_counts)
    return replace(new, resamples=replace(old.resamples, values=draws, input_draws=input_draws))


def _times_counts_with_variance(
    old: Estimates, count: Floats, entry: Codes | None, var: Argument
) -> Estimates:
    """Rows with the same `entry` of the table of counts share its error."""
    if entry is None:
        # One number was given. Each stratum's count is its own estimate, shared by its scenarios.
        entry, _ = number_rows(old.keys, other_keys(old.keys, *old.roles.same_cases))
    n_entries = int(entry.max(initial=0)) + 1
    variance, _ = look_up(var, "var", old.keys)
    sd = np.sqrt(variance)
    jacobian = indicator_matrix(entry, n_entries, np.nan_to_num(old.estimate) * sd)
    standard_normal = Covariance.independent(np.ones(n_entries))
    component = VarianceComponent("cases", jacobian, standard_normal, of_counts=True)
    new = linear(old, _diagonal(count), old.keys, [component])

    if old.resamples is not None and new.resamples is not None:
        rng = Stratified(generator(old.resamples.seed))
        normals = rng.standard_normal((n_entries, old.resamples.n_draws))
        errors = old.resamples.values * sd[:, None] * normals[entry]
        has_error = (sd > 0) & ~np.isnan(old.estimate)
        new.resamples.values[has_error] += errors[has_error]
    return new


def _diagonal(values: Floats) -> Sparse:
    return indicator_matrix(np.arange(len(values)), len(values), values)
