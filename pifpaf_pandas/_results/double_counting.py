"""Totals that would count the same cases, or the same people, more than once."""

from __future__ import annotations

import re
from collections.abc import Hashable

import pandas as pd

from .._errors import PifError, few, warn
from .._typing import Floats
from .by_key import labelled_by
from .estimates import Estimates
from .keys import Names, count_distinct, names_factors, names_repeats, other_keys
from .matching import Matched

#: A label such as "All ages". In capitals, "ALL" is a leukaemia.
_SAYS_ALL = re.compile(r"([Aa]ll|ALL \w+|(?i:total|both|overall|persons|any))\b")


def refuse_to_add(old: Estimates, remaining: list[Hashable]) -> None:
    """Refuse a total that has no meaning. `remaining` are the keys that it keeps."""
    for name in other_keys(old.keys, *remaining):
        if name in old.roles.contrasted:
            raise PifError(f"The labels of {name!r} were contrasted, so they cannot be added up.")
        if name in old.roles.apart and names_repeats(name):
            raise PifError(f"over cannot add up {name!r}, which repeats one analysis. Use pool.")
        if name in old.roles.same_cases:
            raise PifError(
                f"over cannot add up {name!r}, whose rows are all of the same cases. Compare "
                "scenarios with contrast; combine risk factors with joint, before cases."
            )
    populations = [name for name in old.roles.population_by if name in old.keys.columns]
    if added := _added_along(old.keys, remaining, populations):
        raise PifError(
            f"Rates do not add over {few(added)}, whose populations differ. Keep them with "
            f"by={added!r}; or call total on the cases, and then rates with the whole population."
        )


def warn_of_double_counting(
    old: Estimates, remaining: list[Hashable], weights: Matched | None
) -> None:
    _warn_of_keys_that_are_not_strata(old, remaining)
    _warn_of_repeated_counts(old, remaining)
    if weights is None:
        argument = "counts"
        repeated = list(old.roles.counts_repeated_along)
        counts = old.counts
    else:
        argument = "weights"
        labelled = labelled_by(weights.argument)
        # One number asks for a plain mean. Factors and repeats have a warning of their own.
        strata = [key for key in old.strata if not (names_factors(key) or names_repeats(key))]
        with_own_cases = [*old.roles.apart, *(strata if labelled else [])]
        repeated = [key for key in with_own_cases if key not in labelled]
        counts = weights.values
    if lacking := _added_along(old.keys, remaining, repeated):
        warn(
            f"{argument} lacks the key {few(lacking)}, so each count was repeated along it, and "
            "the total takes the same cases several times. Give the cases of each."
        )
    if counts is not None:
        for name in other_keys(old.keys, *remaining):
            warn_of_total_among_parts(old.keys[name], counts)


def _added_along(
    keys: pd.DataFrame, remaining: list[Hashable], names: list[Hashable]
) -> list[Hashable]:
    """Those of `names` that have several labels within one total."""
    names = [name for name in names if name in keys.columns and name not in remaining]
    if not names:
        return []
    n_totals = count_distinct(keys, remaining)
    return [name for name in names if count_distinct(keys, [*remaining, name]) > n_totals]


def warn_of_total_among_parts(key: pd.Series, counts: Floats) -> None:
    """Warn of a label such as "All cancers" that has about as many cases as all the others."""
    labels = [label for label in key.unique() if isinstance(label, str) and _SAYS_ALL.match(label)]
    for label in labels:
        is_label = key.isin([label]).to_numpy()
        if counts[is_label].sum() >= 0.9 * counts[~is_label].sum() > 0:
            warn(
                f"{key.name!r} = {label!r} looks like the total of the other labels, so their "
                "cases are added twice. Leave it out."
            )


def _warn_of_keys_that_are_not_strata(old: Estimates, remaining: list[Hashable]) -> None:
    for name in old.strata:
        if name in remaining:
            continue
        if names_repeats(name):
            warn(
                f"The total adds up the {str(name).strip('._')}s as if they were strata. Pool them "
                f"first, or keep them with by={name!r}."
            )
        elif names_factors(name):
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


def counted_by_after(old: Estimates, remaining: list[Hashable]) -> Names | None:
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
