"""Risk factors' fractions, combined as if their exposures were independent.

Throughout, a `rule` of None asks for the joint fraction, and any other for the factors' shares.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inference.components import VarianceComponent
from .._inference.sparse import indicator_matrix, scatter
from .._inputs.by_stratum import Argument
from .._inputs.labels import look_alike, match
from .._typing import Codes, Floats, Values
from .algebra import derive, linear, warn_of_one_survey
from .by_key import read_by_key
from .estimates import Estimates, Resamples
from .keys import names_outcomes, other_keys, rows_by_label
from .matching import Matched, draws_of
from .share_rules import RULES, joint_fraction

FILL_CURE = "If a factor has no effect where it has no row, pass fill_value=0."
_MAY_BE_DISEASES = ("site", "Site")
_COMPLEX_STEP = 1e-100


def along_key(
    old: Estimates, key: Hashable, weights: Any, rule: str | None, *, fills: bool
) -> Estimates:
    """Combine factors that are the labels of one key. If it `fills`, some may lack some rows."""
    rows = rows_by_label(old.keys, old.roles, key, with_gaps=fills, cure=FILL_CURE)
    n_factors = rows.shape[1]
    if key in old.roles.repeated_along and n_factors > 1:
        raise PifError(
            f"Each {key!r} was joined with a fit that has no such key, so joining them again would "
            f"count that fit {n_factors} times. Call joint({key!r}) first, and pp.joint after."
        )
    if old.roles.shares_by is not None and key == old.roles.shares_by:
        if rule is not None or weights is not None:
            raise PifError(f"The rows of {key!r} are shares already, and add up as they are.")
        return _described(
            _sum_of_shares(old, rows, _new_keys(old, key, rows, rule)), old, key, rows, rule
        )
    check_fractions(old, "this fit")
    weight = _weights_by_label(weights, old.keys, key)
    return combine(old, key, rows, [weight] * n_factors, rule)


def combine(
    old: Estimates, key: Hashable, rows: Codes, weights: Sequence[Argument], rule: str | None
) -> Estimates:
    """`rows` has shape (strata, factors), with -1 for a factor that a stratum lacks."""
    if (rows < 0).any():
        _warn_of_other_spellings(old, key, rows)
    matched = [
        Matched(weight, "weights", old.keys.iloc[_or_any(its_rows)], its_rows >= 0)
        for weight, its_rows in zip(weights, rows.T, strict=True)
    ]
    new = _apply_rule(old, rows, matched, _new_keys(old, key, rows, rule), rule)
    warn_of_one_survey(old, new)
    return _described(new, old, key, rows, rule)


def check_fractions(fit: Estimates, name: str) -> None:
    if fit.quantity not in ("paf", "pif"):
        raise PifError(
            f"Only fractions combine, but {name} holds {fit.quantity}. Combine first, then call "
            "cases or contrast."
        )


def _or_any(rows: Codes) -> Codes:
    """With another row of the same last axis in place of each -1."""
    return np.where(rows >= 0, rows, rows.max(axis=-1, keepdims=True, initial=0))


def _new_keys(old: Estimates, key: Hashable, rows: Codes, rule: str | None) -> pd.DataFrame:
    """A row for each stratum; or for shares, for each stratum and factor."""
    if rule is None:
        return old.keys.drop(columns=[key]).iloc[_or_any(rows)[:, 0]]
    keys = old.keys.iloc[_or_any(rows).ravel()].reset_index(drop=True)
    keys[key] = old.keys[key].array.take(_or_any(rows.T).T.ravel())
    return keys


def _described(
    new: Estimates, old: Estimates, key: Hashable, rows: Codes, rule: str | None
) -> Estimates:
    roles = replace(old.roles.without(key), shares_by=None)
    rows_per_stratum = 1
    if rule is not None:
        roles = roles.with_shares(key)
        rows_per_stratum = rows.shape[1]
    # The factors may be measured in the same people, so their sample sizes do not add.
    return replace(
        new,
        n=old.n[_or_any(rows)].min(axis=1).repeat(rows_per_stratum),
        n_missing=old.n_missing[_or_any(rows)].max(axis=1).repeat(rows_per_stratum),
        roles=roles,
        error=new.error.of_one_survey(key),
    )


def _weights_by_label(weights: Any, keys: pd.DataFrame, key: Hashable) -> Argument:
    """Factors that a dict does not name get 1."""
    if weights is None:
        weights = 1
    elif isinstance(weights, Mapping):
        labels = pd.unique(keys[key])
        positions = match(list(weights), labels, f"the key {key!r}")
        if (positions < 0).any():
            raise PifError(f"weights must be by {key!r} ({few(labels)}); got {few(weights)}.")
        named = dict(zip(labels[positions], weights.values(), strict=True))
        weights = dict.fromkeys(labels, 1) | named
    return read_by_key(weights, "weights", keys, most=1)


def _warn_of_other_spellings(old: Estimates, key: Hashable, rows: Codes) -> None:
    """If two factors spell a label differently, each seems to lack the other's."""
    keys = old.keys
    for name in other_keys(keys, key):
        # Factors often have the same labels, so each distinct set is compared once.
        label_sets = {
            frozenset(keys[name].iloc[its_rows[its_rows >= 0]].unique()) for its_rows in rows.T
        }
        pairs = [
            pair
            for first, second in combinations(label_sets, 2)
            for pair in look_alike(first - second, second - first)
        ]
        every_label = frozenset().union(*label_sets)
        # Each factor has its own diseases, but the people are cut up in one way.
        holds_diseases = name in old.roles.apart or names_outcomes(name) or name in _MAY_BE_DISEASES
        if pairs:
            labels = sorted({label for pair in pairs for label in pair}, key=str)
            warn(
                f"The factors have different labels of {name!r} that look alike ({few(labels)}), "
                "and so are not combined there. If they mean the same, spell them one way."
            )
        elif every_label not in label_sets and not holds_diseases:
            unshared = sorted(every_label - frozenset.intersection(*label_sets), key=str)
            warn(
                f"The factors have different labels of {name!r} ({few(unshared)}), and none has "
                "them all, so they are not combined there. If these are the same people, label "
                "them one way; if not, give one factor a row for each, with nobody exposed."
            )


def _sum_of_shares(old: Estimates, rows: Codes, keys: pd.DataFrame) -> Estimates:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call joint first, then contrast.")
    stratum, factor = np.nonzero(rows >= 0)
    matrix = scatter(stratum, rows[stratum, factor], 1, (len(rows), len(old.keys)))
    new = linear(old, matrix, keys)
    if old.counts is None:
        return new
    # The shares are of the same cases, so the counts do not add.
    return replace(new, counts=old.counts[_or_any(rows)[:, 0]])


@np.errstate(all="ignore")
def _apply_rule(
    old: Estimates, rows: Codes, matched: list[Matched], keys: pd.DataFrame, rule: str | None
) -> Estimates:
    # Both have shape (factors, strata).
    fractions = np.where(rows.T >= 0, old.estimate[rows.T], 0)
    weights = np.array([weight.values for weight in matched])
    if rule == "unweighted":
        _check_one_sign(fractions)
    elif rule == "weighted":
        _check_one_sign(fractions * weights)

    n_strata, n_factors = rows.shape
    rows_per_stratum = 1 if rule is None else n_factors
    stratum = np.arange(n_strata).repeat(rows_per_stratum)
    slopes = np.empty((len(stratum), n_factors))
    weight_components: list[VarianceComponent] = []
    for factor, weight in enumerate(matched):
        slopes[:, factor] = _derivative(lambda f: _apply(rule, f, weights), fractions, factor)
        if weight.is_uncertain:
            in_weight = _derivative(lambda w: _apply(rule, fractions, w), weights, factor)
            weight_components += weight.components(indicator_matrix(stratum, n_strata, in_weight))
    new_row, factors = np.nonzero(rows[stratum] >= 0)
    old_row = rows[stratum[new_row], factors]
    jacobian = scatter(new_row, old_row, slopes[new_row, factors], (len(stratum), len(old.keys)))

    resamples = None
    if old.resamples is not None:
        resamples = _combine_draws(old.resamples, old.error.components, rows, matched, rule)
    estimate = _apply(rule, fractions, weights)
    return derive(old, jacobian, keys, estimate, resamples, weight_components)


def _apply(rule: str | None, fractions: Values, weights: Values) -> Values:
    """From shape (factors, strata, ...) to (new rows, ...), with a stratum's shares together."""
    formula = joint_fraction if rule is None else RULES[rule]
    by_stratum = np.moveaxis(formula(fractions, weights), 0, 1)
    return by_stratum.reshape(-1, *fractions.shape[2:])


def _derivative(function: Callable[[Values], Values], values: Floats, factor: int) -> Floats:
    """The derivative of each new row in one factor's fraction, or in its weight.

    It comes from the complex step, g'(x) = Im g(x + ih) / h (Squire and Trapp 1998). That takes no
    difference, so h can be so small that the result is exact to rounding.
    """
    moved = values.astype(complex)
    moved[factor] += 1j * _COMPLEX_STEP
    return function(moved).imag * (1 / _COMPLEX_STEP)


def _combine_draws(
    resamples: Resamples,
    components: Sequence[VarianceComponent],
    rows: Codes,
    weights: list[Matched],
    rule: str | None,
) -> Resamples:
    # Shape (factors, strata, draws).
    fractions = resamples.values[rows.T]
    fractions[rows.T < 0] = 0
    drawn_weights, input_draws = draws_of(weights, resamples, components)
    draws = _apply(rule, fractions, np.array(np.broadcast_arrays(*drawn_weights)))
    return replace(resamples, values=draws, input_draws=input_draws)


def _check_one_sign(fractions: Floats) -> None:
    has_both_signs = (fractions > 0).any(axis=0) & (fractions < 0).any(axis=0)
    if has_both_signs.any():
        raise PifError(
            "Proportional shares need fractions of one sign. Use rule='shapley', or pp.joint."
        )
