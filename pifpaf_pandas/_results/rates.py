"""Rates: cases over their population, perhaps standardised.

A directly standardised rate is sum(w * rate) / sum(w) over the groups of the standard, such as
ages, where w is the standard's weight for each (Breslow and Day 1987, chapter 2).
"""

from __future__ import annotations

import zlib
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import PifError, few, refuse, suggest, warn
from .._inference.sparse import scatter
from .._inputs.by_stratum import ByStratum, Derived, values_of
from .._inputs.numbers import as_number
from .._typing import Codes, Floats
from .algebra import linear, warn_of_one_survey
from .by_key import labelled_by, read_by_key
from .cases import times
from .double_counting import warn_of_total_among_parts
from .estimates import Estimates
from .keys import names_factors, names_outcomes, names_repeats, number_rows, other_keys, varying
from .matching import Matched
from .notices import name_rows, warn_of
from .pooling import with_room_for_errors

_BEFORE_RATES = {
    "fraction": "Call cases first.",
    "ratio": "Call rates before contrast.",
    "rate": "Give the population and the standard to one call.",
}


def rates(old: Estimates, population: Any, standard: Any, per: Any) -> Estimates:
    if old.measure != "cases":
        cure = _BEFORE_RATES[old.measure]
        raise PifError(f"rates needs cases, but this fit holds {old.quantity}. {cure}")
    per = as_number(per, "per")
    if not 0 < per < np.inf:
        raise PifError(f"per must be positive and finite; got {per:g}.")
    people = Matched.to_all(read_by_key(population, "population", old.keys), "population", old.keys)
    population_by = _check_population(old, people)

    if people.is_uncertain:
        old = with_room_for_errors(old)
    new = times(old, people.alike(_over(per, people.argument), "population"))
    new = replace(
        new,
        quantity=old.quantity.replace("cases", "rate"),
        measure="rate",
        per=per,
        n=old.n,
        n_missing=old.n_missing,
        roles=replace(
            old.roles,
            population_by=tuple(population_by),
            denominators=(_checksum(values_of(people.argument)),),
        ),
    )
    if standard is None:
        return new
    standardised = _standardise(new, standard)
    if not labelled_by(people.argument) and len(standardised.keys) < len(new.keys):
        warn(
            "population is one number, so each group of the standard is taken to hold that many "
            "people. Give the people in each."
        )
    return standardised


def _checksum(values: Floats) -> int:
    """It is the same in any order, and to single precision."""
    return zlib.crc32(np.sort(values).astype(np.float32).tobytes())


def _over(per: float, population: Any) -> Any:
    if isinstance(population, ByStratum):
        with np.errstate(divide="ignore"):  # A stratum that the fit lacks may have nobody.
            return replace(population, values=per / population.values)
    return per / population


def _check_population(old: Estimates, people: Matched) -> list[Hashable]:
    """The keys along which the population differs."""
    labelled = labelled_by(people.argument)
    for key in labelled:
        if key is not None and key not in old.keys.columns:
            others = [name for name in old.keys.columns if name not in labelled]
            hint = f" {suggest(key, others)}" if others else ""
            raise PifError(
                f"population is indexed by {key!r}, which the fit lacks.{hint} For a rate over "
                f"every {key!r}, add up the population first."
            )
    is_empty = people.values == 0
    if is_empty.any():
        strata = few(name_rows(old.keys, is_empty)) or "the fit"
        raise PifError(
            f"population is 0 for {strata}, which so has no rate. Merge it with another."
        )
    for key in old.roles.contrasted:
        if key in labelled or not (key in old.roles.same_cases or _shares_population(key)):
            raise PifError(
                "Each side of this contrast has its own population. Call rates first, then "
                "contrast."
            )
    groups = varying(old.keys, [key for key in old.strata if not _shares_population(key)])
    finer = varying(old.keys, [key for key in old.roles.from_counts if not _shares_population(key)])
    if not labelled:  # One number means that many people in every stratum.
        return groups + finer
    if lacking := [key for key in groups if key not in labelled]:
        raise PifError(
            f"population lacks the key {few(lacking)}. Give the people in each stratum; or first "
            "add up the cases with total, to the keys that it has. A key that holds diseases "
            "must be named 'outcome'."
        )
    if lacking := [key for key in finer if key not in labelled]:
        warn(
            f"population lacks the key {few(lacking)}, which the counts have, so each label's "
            "cases are divided by the people of all. Index population by it too, or first add up "
            "the cases over it."
        )
    if old.roles.counted_by is not None:
        repeated = varying(old.keys, [key for key in labelled if key not in old.roles.counted_by])
        if repeated:
            warn(
                f"counts lacks the key {few(repeated)}, so each count was repeated along it, but "
                "the population was not. Give the cases in each stratum."
            )
    return list(labelled)


def _shares_population(key: Hashable) -> bool:
    return names_factors(key) or names_repeats(key) or names_outcomes(key)


def _standardise(old: Estimates, standard: Any) -> Estimates:
    weights = read_by_key(standard, "standard", old.keys)
    if not isinstance(weights, ByStratum):
        kind = (
            "is exact, so it cannot be a pp.Uncertain. It " if isinstance(weights, Derived) else ""
        )
        raise PifError(f"standard {kind}must be a Series of weights by a key such as age.")
    refuse(np.isnan(weights.values), weights.values, "standard must have a weight for each label")
    if not weights.values.any():
        raise PifError("standard must have a positive weight, but all are 0.")
    matched = Matched.to_all(weights, "standard", old.keys)
    share = matched.values / weights.values.sum()
    groups = labelled_by(weights)
    for key in varying(old.keys, groups):
        if key not in old.roles.population_by or key in old.roles.contrasted:
            raise PifError(
                f"standard is by {key!r}, but population is not. Give the people in each {key!r}."
            )

        warn_of_total_among_parts(old.keys[key], share)

    remaining = other_keys(old.keys, *groups)
    rate_of_row, first_rows = number_rows(old.keys, remaining)
    keys = old.keys[remaining].iloc[first_rows]
    _check_every_group(old, matched, rate_of_row, remaining)
    shape = (len(keys), len(old.keys))
    new = linear(old, scatter(rate_of_row, np.arange(len(old.keys)), share, shape), keys)
    warn_of_one_survey(old, new)
    warn_of(
        "A stratum has no estimate, so its standardised rate is NaN. Use larger strata.",
        np.isnan(old.estimate) & (share > 0),
        old.keys,
    )
    of_standard = _checksum(weights.values / weights.values.sum())
    roles = replace(old.roles, denominators=(*old.roles.denominators, of_standard))
    for key in groups:
        roles = roles.without(key)
    return replace(new, roles=roles)


def _check_every_group(
    old: Estimates, standard: Matched, rate_of_row: Codes, remaining: list[Hashable]
) -> None:
    """Rates can be compared only if each has every group of the standard, and each once."""
    assert isinstance(standard.argument, ByStratum)
    assert standard.entries is not None
    labels = standard.argument.series().index
    has_weight = standard.argument.values > 0
    is_absent = has_weight & (np.bincount(standard.entries, minlength=len(labels)) == 0)
    if is_absent.any():
        raise PifError(
            f"standard lists {few(labels[is_absent])}, which the fit lacks. For a rate among the "
            "others alone, drop them from standard."
        )
    n_groups = np.bincount(rate_of_row, has_weight[standard.entries])
    is_uneven = (n_groups != has_weight.sum())[rate_of_row]
    if is_uneven.any():
        strata = few(dict.fromkeys(name_rows(old.keys[remaining], is_uneven)))
        raise PifError(
            f"Every rate needs each {few(labels.names)} of the standard once, but not all have "
            f"them: {strata}. If those are inside a coarser key, such as an age group, first leave "
            "that key out of total(by=...). Otherwise add up the outcomes first, or use a "
            "standard of the groups that all have."
        )
