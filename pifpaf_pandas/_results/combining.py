"""Risk factors' fractions, combined as if their exposures were independent.

Throughout, a `rule` of None asks for the joint fraction, and any other for the factors' shares.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inference.components import VarianceComponent
from .._inference.sparse import indicator_matrix, scatter
from .._inputs.by_stratum import Argument
from .._inputs.labels import match
from .._inputs.seeds import generator
from .._inputs.stratum_index import StratumIndex
from .._inputs.table import Table
from .._typing import Codes, Floats, Sparse, Values
from .algebra import derive, linear
from .by_key import components_of, draws_of, look_up, read_by_key
from .estimates import Estimates, Resamples, distinct_names
from .keys import rows_by_label
from .notices import warn_of
from .share_rules import RULES, joint_fraction

#: With this share of its variance missing, a 95% interval covers 90%.
MOST_LOST = 0.42
_ONE_SURVEY = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "interval is too narrow if the exposures are correlated. Pass all the exposures to one call."
)
_COMPLEX_STEP = 1e-100


@dataclass(frozen=True, eq=False)
class _Factor:
    """One risk factor, and where to find its fraction and its weight in each stratum."""

    fit: Estimates
    #: For each stratum, the row of `fit`.
    rows: Codes
    weight: Argument
    #: The keys that the weight is looked up by and, for each stratum, the row of those.
    weight_keys: pd.DataFrame
    weight_rows: Codes

    def fractions(self) -> Floats:
        return self.fit.estimate[self.rows]

    def weights(self) -> Floats:
        weights, _ = look_up(self.weight, "weights", self.weight_keys)
        return weights[self.weight_rows]

    @property
    def resamples(self) -> Resamples:
        assert self.fit.resamples is not None
        return self.fit.resamples


def across_fits(fits: Mapping[Hashable, Estimates], weights: Any, rule: str | None) -> Estimates:
    """Combine factors that each have a fit of their own."""
    weights = _weights_by_fit(weights, fits)
    for name, fit in fits.items():
        _check_fractions(fit, repr(name))
    _check_compatible(list(fits.values()))

    # A fit that lacks some of the keys is repeated along them.
    widest = _with_most_keys(fits.values())
    keys = widest.keys
    factors = []
    for name, fit in fits.items():
        rows = _matching_rows(fit.keys, keys, name)
        weight = read_by_key(weights.get(name, 1), "weights", keys, most=1)
        factors.append(_Factor(fit, rows, weight, keys, np.arange(len(keys))))
    repeated_along = tuple(
        name for name in keys.columns if any(_is_repeated(fit, name) for fit in fits.values())
    )

    roles = replace(widest.roles, repeated_along=repeated_along, shares_by=None)
    if rule is not None:
        keys = _with_risk_key(keys, list(fits))
        roles = roles.with_shares("risk")
    new = _combine(factors, keys, rule, are_separate_fits=True)
    return replace(new, roles=roles, coords=widest.coords)


def along_key(old: Estimates, key: Hashable, weights: Any, rule: str | None) -> Estimates:
    """Combine factors that are the labels of one key of one fit."""
    rows = rows_by_label(old.keys, old.roles, key)
    n_factors = rows.shape[1]
    if key in old.roles.repeated_along and n_factors > 1:
        raise PifError(
            f"Each {key!r} was joined with a fit that has no such key, so joining them again would "
            f"count that fit {n_factors} times. Call joint({key!r}) first, and pp.joint after."
        )
    roles = replace(old.roles.without(key), shares_by=None)
    if rule is None:
        keys = old.keys.drop(columns=[key]).iloc[rows[:, 0]]
        rows_per_stratum = 1
    else:
        keys = old.keys.iloc[rows.ravel()]
        rows_per_stratum = n_factors
        roles = roles.with_shares(key)

    if old.roles.shares_by is not None and key == old.roles.shares_by:
        if rule is not None or weights is not None:
            raise PifError(f"The rows of {key!r} are shares already, and add up as they are.")
        new = _sum_of_shares(old, rows, keys)
    else:
        _check_fractions(old, "this fit")
        weight = _weights_by_label(weights, old.keys, key)
        factors = [_Factor(old, its_rows, weight, old.keys, its_rows) for its_rows in rows.T]
        new = _combine(factors, keys, rule, are_separate_fits=False)
    # The factors may be measured in the same people, so their sample sizes do not add.
    return replace(
        new,
        n=old.n[rows].min(axis=1).repeat(rows_per_stratum),
        n_missing=old.n_missing[rows].max(axis=1).repeat(rows_per_stratum),
        roles=roles,
    )


def _weights_by_fit(weights: Any, fits: Mapping[Hashable, Estimates]) -> Mapping[Hashable, Any]:
    if weights is None:
        return {}
    if isinstance(weights, pd.Series):
        weights = dict(weights)
    if not isinstance(weights, Mapping) or set(weights) - set(fits):
        raise PifError(f"weights must be a dict by risk factor ({few(fits)}); got {weights!r}.")
    return weights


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


def _with_most_keys(fits: Iterable[Estimates]) -> Estimates:
    return max(fits, key=lambda fit: len(fit.keys.columns))


def _is_repeated(fit: Estimates, key: Hashable) -> bool:
    return key not in fit.keys.columns or key in fit.roles.repeated_along


def _with_risk_key(strata: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    """A row for each stratum and risk factor."""
    stratum, factor = np.divmod(np.arange(len(strata) * len(names)), len(names))
    keys = strata.iloc[stratum].reset_index(drop=True)
    keys.columns = pd.Index(distinct_names(keys.columns, ["risk"]), tupleize_cols=False)
    keys["risk"] = pd.Index(names, tupleize_cols=False)[factor]
    return keys


def _matching_rows(fit_keys: pd.DataFrame, keys: pd.DataFrame, name: Hashable) -> Codes:
    """The row of `fit_keys` that belongs to each row of `keys`."""
    if fit_keys.equals(keys):
        return np.arange(len(keys))
    if not len(fit_keys.columns):
        return np.zeros(len(keys), dtype=int)
    stratum_index = StratumIndex.of(pd.MultiIndex.from_frame(fit_keys), f"The fit of {name!r}")
    stratum_index.check_names(list(keys.columns))
    rows = stratum_index.positions(stratum_index.locate(Table(keys), None))
    is_unused = np.bincount(rows, minlength=len(fit_keys)) == 0
    if is_unused.any():
        strata = stratum_index.labels(stratum_index.keys[is_unused])
        raise PifError(f"Only the fit of {name!r} has the strata {few(strata)}.")
    return rows


def _sum_of_shares(old: Estimates, rows: Codes, keys: pd.DataFrame) -> Estimates:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call joint first, then contrast.")
    matrix = scatter(np.arange(len(rows))[:, None], rows, 1, (len(rows), len(old.keys)))
    new = linear(old, matrix, keys)
    if old.counts is None:
        return new
    # The shares are of the same cases, so the counts do not add.
    return replace(new, counts=old.counts[rows[:, 0]])


@np.errstate(all="ignore")
def _combine(
    factors: list[_Factor], keys: pd.DataFrame, rule: str | None, *, are_separate_fits: bool
) -> Estimates:
    # Both have shape (factors, strata).
    fractions = np.array([factor.fractions() for factor in factors])
    weights = np.array([factor.weights() for factor in factors])
    if rule == "unweighted":
        _check_one_sign(fractions)
    elif rule == "weighted":
        _check_one_sign(fractions * weights)

    inputs = []
    weight_components: list[VarianceComponent] = []
    rows_per_stratum = 1 if rule is None else len(factors)
    for position, factor in enumerate(factors):
        in_fraction, in_weight = _derivatives(rule, fractions, weights, position)
        fit_rows = factor.rows.repeat(rows_per_stratum)
        inputs.append((factor.fit, indicator_matrix(fit_rows, len(factor.fit.keys), in_fraction)))
        weight_rows = factor.weight_rows.repeat(rows_per_stratum)
        weight_jacobian = indicator_matrix(weight_rows, len(factor.weight_keys), in_weight)
        weight_components += components_of(factor.weight, factor.weight_keys, weight_jacobian)

    resamples = None
    if factors[0].fit.resamples is not None:
        resamples = _combine_draws(factors, rule, are_separate_fits)
    new = derive(inputs, keys, _apply(rule, fractions, weights), resamples, weight_components)
    _check_one_survey(inputs, new)
    are_all_pafs = all(factor.fit.quantity == "paf" for factor in factors)
    methods = dict.fromkeys(factor.fit.method for factor in factors)
    return replace(new, quantity="paf" if are_all_pafs else "pif", method="+".join(methods))


def _apply(rule: str | None, fractions: Values, weights: Values) -> Values:
    """From shape (factors, strata, ...) to (new rows, ...), with a stratum's shares together."""
    formula = joint_fraction if rule is None else RULES[rule]
    by_stratum = np.moveaxis(formula(fractions, weights), 0, 1)
    return by_stratum.reshape(-1, *fractions.shape[2:])


def _derivatives(
    rule: str | None, fractions: Floats, weights: Floats, factor: int
) -> tuple[Floats, Floats]:
    """The derivative of each new row in one factor's fraction, and in its weight.

    They come from the complex step, g'(x) = Im g(x + ih) / h (Squire and Trapp 1998). It takes no
    difference, so h can be so small that the result is exact to rounding.
    """
    step = np.zeros((len(fractions), 1), dtype=complex)
    step[factor] = 1j * _COMPLEX_STEP
    per_step = 1 / _COMPLEX_STEP
    in_fraction = _apply(rule, fractions + step, weights).imag * per_step
    in_weight = _apply(rule, fractions, weights + step).imag * per_step
    return in_fraction, in_weight


def _combine_draws(factors: list[_Factor], rule: str | None, are_separate_fits: bool) -> Resamples:
    resamples = factors[0].resamples
    components = factors[0].fit.error.components
    # Shape (factors, strata, draws).
    fractions = np.array([factor.resamples.values[factor.rows] for factor in factors])
    if are_separate_fits:
        _shuffle_draws(fractions, factors)
        # The draws of the fits' uncertain inputs no longer line up with the shuffled ones.
        resamples = replace(resamples, input_draws={})
        components = [component for factor in factors for component in factor.fit.error.components]

    arguments = [factor.weight for factor in factors]
    drawn_weights, input_draws = draws_of(arguments, factors[0].weight_keys, resamples, components)
    weights = [
        np.broadcast_to(drawn[factor.weight_rows], fractions.shape[1:])
        for drawn, factor in zip(drawn_weights, factors, strict=True)
    ]
    draws = _apply(rule, fractions, np.array(weights))
    return replace(resamples, values=draws, input_draws=input_draws)


def _shuffle_draws(fractions: Floats, factors: list[_Factor]) -> None:
    """Fits with one seed have matching draws, but their errors are independent."""
    # Pooled draws may really be the same ones in every fit, so each stays with its own number.
    n_pooled = factors[0].resamples.n_pooled
    if any(factor.resamples.n_pooled != n_pooled for factor in factors):
        n_pooled = 1
    rng = generator(_with_most_keys(factor.fit for factor in factors).seed)
    for draws in fractions:
        by_round = draws.reshape(len(draws), -1, n_pooled)
        draws[:] = rng.permutation(by_round, axis=1).reshape(draws.shape)


def _check_fractions(fit: Estimates, name: str) -> None:
    if fit.quantity not in ("paf", "pif"):
        raise PifError(
            f"Only fractions combine, but {name} holds {fit.quantity}. Combine first, then call "
            "cases or contrast."
        )


def _check_one_sign(fractions: Floats) -> None:
    has_both_signs = (fractions > 0).any(axis=0) & (fractions < 0).any(axis=0)
    if has_both_signs.any():
        raise PifError(
            "Proportional shares need fractions of one sign. Use rule='shapley', or pp.joint."
        )


def _check_compatible(fits: list[Estimates]) -> None:
    if len({fit.conf_level for fit in fits}) > 1:
        raise PifError("The fits have different confidence levels. Fit them with the same one.")
    draw_counts = {None if fit.resamples is None else fit.resamples.n_draws for fit in fits}
    if len(draw_counts) > 1:
        raise PifError(
            "Resample all the fits, with the same n_resamples, or none of them. Join draws before "
            "you pool them."
        )
    tokens = [component.token for fit in fits for component in fit.error.components]
    share_an_error = len(set(tokens)) < len(tokens)
    if fits[0].resamples is not None and share_an_error:
        raise PifError(
            "These resampled fits share a relative risk, an uncertain number or a sample, but "
            "drew it separately. Fit them without resample=, and join before you pool."
        )


def _check_one_survey(inputs: list[tuple[Estimates, Sparse]], new: Estimates) -> None:
    """Warn where the covariance that separate fits lose could matter to the interval."""
    most_lost = np.zeros(len(new.keys))
    for (first, first_jacobian), (second, second_jacobian) in combinations(inputs, 2):
        if first.error.shares_people(second.error):
            # A covariance is at most the product of the two standard errors.
            first_se = abs(first_jacobian) @ np.sqrt(first.error.variance("sampling"))
            second_se = abs(second_jacobian) @ np.sqrt(second.error.variance("sampling"))
            most_lost += 2 * first_se * second_se
    warn_of(_ONE_SURVEY, most_lost > MOST_LOST * new.std_error**2, new.keys)
