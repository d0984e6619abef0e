"""Risk factors' fractions, combined as if their exposures were independent."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inference.sparse import indicator_matrix, scatter
from .._inputs.by_stratum import Argument
from .._inputs.labels import match
from .._inputs.seeds import generator
from .._inputs.stratum_index import StratumIndex
from .._inputs.table import Table
from .._typing import Codes, Floats, Sparse, Values
from .algebra import derive, linear
from .estimates import Estimates, distinct_names
from .lookup import draws_of, errors_of, look_up, read_by_key, rows_by_label
from .notices import warn_of
from .share_rules import RULES, together

#: With this share of its variance missing, a 95% interval covers 90%.
MOST_LOST = 0.42
ONE_SURVEY = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "interval is too narrow if the exposures are correlated. Pass all the exposures to one call."
)


class Factor(NamedTuple):
    fit: Estimates
    #: Its row for each combined one.
    rows: Codes
    #: Its weight, the keys that this is looked up by, and their row for each combined one.
    weight: Argument
    keys: pd.DataFrame
    weight_rows: Codes


def across_fits(fits: Mapping[Hashable, Estimates], weights: Any, rule: str | None) -> Estimates:
    """The joint fraction of separate fits or, given a rule, their shares of it."""
    weights = (
        {} if weights is None else dict(weights) if isinstance(weights, pd.Series) else weights
    )
    if not isinstance(weights, Mapping) or set(weights) - set(fits):
        raise PifError(f"weights must be a dict by risk factor ({few(fits)}); got {weights!r}.")
    for name, fit in fits.items():
        _check_fractions(fit, repr(name))
    _check_compatible(list(fits.values()))
    widest = max(fits.values(), key=lambda fit: len(fit.keys.columns))
    keys, every = widest.keys, np.arange(len(widest.keys))
    factors = [
        Factor(
            fit,
            _align(fit.keys, keys, name),
            read_by_key(weights.get(name, 1), "weights", keys, 1),
            keys,
            every,
        )
        for name, fit in fits.items()
    ]
    if rule is not None:
        keys = keys.iloc[every.repeat(len(fits))].reset_index(drop=True)
        keys.columns = pd.Index(distinct_names(keys.columns, ["risk"]), tupleize_cols=False)
        keys["risk"] = pd.Index(list(fits), tupleize_cols=False)[
            np.tile(range(len(fits)), len(every))
        ]
    new = _with_roles(_combine(factors, keys, rule, True), widest, "risk" if rule else None)
    repeated = [
        name
        for name in widest.keys.columns
        if any(name not in fit.keys.columns or name in fit.repeated_along for fit in fits.values())
    ]
    return replace(new, repeated_along=tuple(repeated))


def along_key(old: Estimates, key: Hashable, weights: Any, rule: str | None) -> Estimates:
    """The same, for the rows of one fit."""
    rows = rows_by_label(old, key)
    if key in old.repeated_along and rows.shape[1] > 1:
        raise PifError(
            f"Each {key!r} was joined with a fit that has no such key, so joining them again would "
            f"count that fit {rows.shape[1]} times. Call joint({key!r}) first, and pp.joint after."
        )
    keys = old.keys.iloc[rows.ravel()] if rule else old.keys.drop(columns=[key]).iloc[rows[:, 0]]
    if old.shares_by is not None and key == old.shares_by:
        if rule or weights is not None:
            raise PifError(f"The rows of {key!r} are shares already, and add up as they are.")
        new = _sum_of_shares(old, rows, keys)
    else:
        _check_fractions(old, "this fit")
        if isinstance(weights, Mapping):  # factors that are not named get 1
            labels = pd.unique(old.keys[key])
            found = match(list(weights), labels, f"the key {key!r}")
            if (found < 0).any():
                raise PifError(f"weights must be by {key!r} ({few(labels)}); got {few(weights)}.")
            weights = dict.fromkeys(labels, 1) | dict(
                zip(labels[found], weights.values(), strict=True)
            )
        weight = read_by_key(1 if weights is None else weights, "weights", old.keys, 1)
        new = _combine(
            [Factor(old, own, weight, old.keys, own) for own in rows.T], keys, rule, False
        )
    repeats = rows.shape[1] if rule else 1
    new = replace(
        new,
        n=old.n[rows].min(axis=1).repeat(repeats),
        n_missing=old.n_missing[rows].max(axis=1).repeat(repeats),
    )
    kept, same_cases = (tuple(n for n in names if n != key) for names in (old.kept, old.same_cases))
    return _with_roles(new, replace(old, kept=kept, same_cases=same_cases), key if rule else None)


def _sum_of_shares(old: Estimates, rows: Codes, keys: pd.DataFrame) -> Estimates:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call joint first, then contrast.")
    matrix = scatter(np.arange(len(rows))[:, None], rows, 1, (len(rows), len(old.keys)))
    # The shares are of the same cases.
    return linear(old, matrix, keys, counts=None if old.counts is None else old.counts[rows[:, 0]])


def _with_roles(new: Estimates, like: Estimates, shares_by: Hashable) -> Estimates:
    more = () if shares_by is None else (shares_by,)
    kept, same_cases = (*like.kept, *more), (*like.same_cases, *more)
    return replace(new, kept=kept, same_cases=same_cases, coords=like.coords, shares_by=shares_by)


def _check_fractions(fit: Estimates, name: str) -> None:
    if fit.quantity not in ("paf", "pif"):
        raise PifError(
            f"Only fractions combine, but {name} holds {fit.quantity}. Combine first, then call "
            "cases or contrast."
        )


@np.errstate(all="ignore")
def _combine(
    factors: list[Factor], keys: pd.DataFrame, rule: str | None, separate: bool
) -> Estimates:
    f = np.array([each.fit.estimate[each.rows] for each in factors])
    w = np.array(
        [look_up(x.weight, "weights", x.keys, whole=False)[0][x.weight_rows] for x in factors]
    )
    signed = f if rule == "unweighted" else f * w
    if (
        rule not in (None, "shapley")
        and ((signed > 0).any(axis=0) & (signed < 0).any(axis=0)).any()
    ):
        raise PifError(
            "Proportional shares need fractions of one sign. Use rule='shapley', or pp.joint."
        )

    def combined(f: Values, w: Values) -> Values:
        """With each stratum's shares next to each other."""
        return np.moveaxis((RULES[rule] if rule else together)(f, w), 0, 1).reshape(
            -1, *f.shape[2:]
        )

    parts, extra, repeats = [], [], len(keys) // max(f.shape[1], 1)
    for each, step in zip(factors, 1e-100j * np.eye(len(factors))[:, :, None], strict=True):
        in_f, in_w = (1e100 * combined(*moved).imag for moved in [(f + step, w), (f, w + step)])
        parts.append(
            (each.fit, indicator_matrix(each.rows.repeat(repeats), len(each.fit.keys), in_f))
        )
        jacobian = indicator_matrix(each.weight_rows.repeat(repeats), len(each.keys), in_w)
        extra += errors_of(each.weight, each.keys, jacobian)

    fits, resamples, drawn = [each.fit for each in factors], None, None
    if fits[0].resamples is not None:
        fractions, weights, drawn = _draws(factors, separate)
        resamples = combined(fractions, weights)
    new = derive(
        parts,
        keys,
        combined(f, w),
        resamples,
        extra,
        drawn=drawn or {},
        quantity="paf" if all(each.quantity == "paf" for each in fits) else "pif",
        method="+".join(dict.fromkeys(each.method for each in fits)),
    )
    _check_one_survey(parts, new)
    return new


def _draws(factors: list[Factor], separate: bool) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The factors' fractions and weights by draw, and the draws of the inputs."""
    first = replace(factors[0].fit, keys=factors[0].keys)
    fractions = np.array([np.asarray(each.fit.resamples)[each.rows] for each in factors])
    if separate:
        # Fits with one seed have matching draws, but their errors are independent. Pooled draws
        # may be the same ones, though, so each stays with its own number.
        pooled = first.pooled if all(each.fit.pooled == first.pooled for each in factors) else 1
        rng = generator(
            max((each.fit for each in factors), key=lambda fit: len(fit.keys.columns)).seed
        )
        for own in fractions:
            own[:] = rng.permutation(own.reshape(len(own), -1, pooled), axis=1).reshape(own.shape)
        sources = [source for each in factors for source in each.fit.error.sources]
        first = replace(first, error=replace(first.error, sources=sources), drawn={})
    weights, drawn = draws_of([each.weight for each in factors], first)
    weights = [
        np.broadcast_to(w[x.weight_rows], fractions.shape[1:])
        for w, x in zip(weights, factors, strict=True)
    ]
    return fractions, np.array(weights), drawn


def _check_one_survey(parts: list[tuple[Estimates, Sparse]], new: Estimates) -> None:
    """Warn where the covariance that separate fits lose could matter to the interval."""
    lost = np.zeros(len(new.keys))
    for (first, left), (second, right) in combinations(parts, 2):
        if first.error.shares_people(second.error):
            errors = (np.sqrt(each.error.variance("sampling")) for each in (first, second))
            lost += 2 * np.prod(
                [abs(j) @ se for j, se in zip((left, right), errors, strict=True)], 0
            )
    warn_of(ONE_SURVEY, lost > MOST_LOST * new.std_error**2, new.keys)


def _check_compatible(factors: list[Estimates]) -> None:
    if len({old.conf_level for old in factors}) > 1:
        raise PifError("The fits have different confidence levels. Fit them with the same one.")
    draws = {np.shape(old.resamples)[1:] for old in factors}  # type: ignore[arg-type]
    if len(draws) > 1:
        raise PifError(
            "Resample all the fits, with the same n_resamples, or none of them. Join draws before "
            "you pool them."
        )
    tokens = [source.token for old in factors for source in old.error.sources]
    if draws != {()} and len(set(tokens)) < len(tokens):
        raise PifError(
            "These resampled fits share a relative risk, an uncertain number or a sample, but "
            "drew it separately. Fit them without resample=, and join before you pool."
        )


def _align(own: pd.DataFrame, keys: pd.DataFrame, name: Hashable) -> Codes:
    """The row of `own` that belongs to each row of `keys`."""
    if own.equals(keys):
        return np.arange(len(keys))
    if not len(own.columns):
        return np.zeros(len(keys), dtype=int)
    stratum_index = StratumIndex.of(pd.MultiIndex.from_frame(own), f"The fit of {name!r}")
    stratum_index.check_names(list(keys.columns))
    rows = stratum_index.positions(stratum_index.locate(Table(keys), None))
    spare = np.bincount(rows, minlength=len(own)) == 0
    if spare.any():
        strata = stratum_index.labels(stratum_index.keys[spare])
        raise PifError(f"Only the fit of {name!r} has the strata {few(strata)}.")
    return rows
