"""Several risk factors for one disease."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inference.sparse import picker
from .._inputs.entries import Entries
from .._inputs.table import Table
from .._typing import Codes, Floats, Input, Sparse
from .algebra import derive
from .estimates import Estimates, distinct_names
from .fit import Fit
from .lookup import draws_of, errors_of, look_up, read_by_key
from .notices import warn_of

#: With this share of its variance missing, a 95% interval covers 90%.
MOST_LOST = 0.42
ONE_SURVEY = (
    "These fits read the same people, but their sampling errors count as independent, so the "
    "interval is too narrow if the exposures are correlated. Pass all the exposures to one call."
)


def joint(fits: Mapping[Any, Fit], weights: Mapping[Any, Input] | None = None) -> Fit:
    """The fraction due to several risk factors together: 1 - prod(1 - weight * fraction).

    This assumes that the exposures are independent within strata and their risks multiply.

    Parameters
    ----------
    fits
        Fits of fractions, by risk factor, with the same strata.
    weights
        By risk factor, the share of its effect that does not act through the others: a
        number, a Series by stratum or an `Uncertain`. Factors that are not named get 1.

    Examples
    --------
    >>> bmi = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
    >>> fits = {"drinks": survey.pif.fit("ssb_ml", rr), "bmi": survey.pif.fit("bmi", bmi)}
    >>> pp.joint(fits, weights={"drinks": 0.7}).to_frame().estimate.round(2).tolist()
    [0.34]
    """
    factors = _Factors(fits, weights)
    return factors.fit(factors.keys, 1, _together, _together_slopes(factors.values))


def apportion(fits: Mapping[Any, Fit], weights: Mapping[Any, Input] | None = None) -> Fit:
    """Split `joint` among the risk factors, in proportion to weight * fraction.

    The arguments are those of `joint`. The result has a ``risk`` key, over which it adds up
    to the joint fraction.

    Examples
    --------
    >>> bmi = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=25)
    >>> fits = {"drinks": survey.pif.fit("ssb_ml", rr), "bmi": survey.pif.fit("bmi", bmi)}
    >>> pp.apportion(fits).to_frame().risk.tolist()
    ['drinks', 'bmi']
    """
    factors = _Factors(fits, weights)
    f, count = factors.values, len(fits)
    if ((f > 0).any(axis=0) & (f < 0).any(axis=0)).any():
        raise PifError("Proportional shares need fractions of one sign. Use pp.joint.")
    with np.errstate(all="ignore"):
        total, ratio = f.sum(axis=0), _ratio(f)
        ratio_slopes = np.where(total == 0, 0, (_together_slopes(f) - ratio) / total)
    # By factor moved, row and factor whose share it is.
    slopes = ratio_slopes[:, :, None] * f.T + np.eye(count)[:, None, :] * ratio[:, None]

    keys = factors.keys.iloc[np.arange(len(factors.keys)).repeat(count)].reset_index(drop=True)
    keys.columns = pd.Index(distinct_names(keys.columns, ["risk"]), tupleize_cols=False)
    keys["risk"] = pd.Index(list(fits), tupleize_cols=False)[
        np.tile(range(count), len(factors.keys))
    ]

    def shares(f: Floats) -> Floats:
        # The overlap is split by size. With one sign that is f * ratio; draws may have both.
        size = np.abs(f).sum(axis=0)
        overlap = (f.sum(axis=0) - _together(f)) / np.where(size > 0, size, 1)
        return np.moveaxis(f - overlap * np.abs(f), 0, 1).reshape(-1, *f.shape[2:])

    return factors.fit(keys, count, shares, slopes.reshape(count, -1), kept=("risk",))


def _together(f: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 0 - np.expm1(np.log1p(-f).sum(axis=0))


def _together_slopes(f: Floats) -> Floats:
    return np.array([np.delete(1 - f, at, axis=0).prod(axis=0) for at in range(len(f))])


def _ratio(f: Floats) -> Floats:
    total = f.sum(axis=0)
    return np.divide(_together(f), total, out=np.ones_like(total), where=total != 0)


class _Factors:
    """Fits lined up by their keys."""

    def __init__(self, fits: Mapping[Any, Fit], weights: Mapping[Any, Input] | None) -> None:
        if (
            not isinstance(fits, Mapping)
            or not fits
            or not all(isinstance(f, Fit) for f in fits.values())
        ):
            raise PifError("fits must be a dict of risk factor to the result of .pif.fit().")
        weights = {} if weights is None else weights
        if not isinstance(weights, Mapping) or set(weights) - set(fits):
            raise PifError(f"weights must be a dict by risk factor ({few(fits)}); got {weights!r}.")
        self.factors = [fit._estimates for fit in fits.values()]
        for name, old in zip(fits, self.factors, strict=True):
            if old.quantity not in ("paf", "pif"):
                raise PifError(
                    f"Only fractions combine, but {name!r} holds {old.quantity}. "
                    "Combine first, then call cases or contrast."
                )
        _check_compatible(self.factors)
        self.widest = max(self.factors, key=lambda old: len(old.keys.columns))
        self.keys = self.widest.keys
        self.rows = [
            _align(old.keys, self.keys, name) for name, old in zip(fits, self.factors, strict=True)
        ]
        self.arguments = [
            read_by_key(weights.get(name, 1), "weights", self.keys, 1) for name in fits
        ]
        self.weights = np.array(
            [look_up(x, "weights", self.keys, whole=False)[0] for x in self.arguments]
        )
        self.values = self.weights * [
            s.estimate[r] for s, r in zip(self.factors, self.rows, strict=True)
        ]

    def fit(
        self,
        keys: pd.DataFrame,
        repeats: int,
        function: Callable[[Floats], Floats],
        slopes: Floats,
        kept: tuple[Hashable, ...] = (),
    ) -> Fit:
        """`function` of the weighted fractions, with `repeats` rows for each of theirs."""
        parts = [
            (old, picker(rows.repeat(repeats), len(old.keys), slope * weight.repeat(repeats)))
            for old, rows, weight, slope in zip(
                self.factors, self.rows, self.weights, slopes, strict=True
            )
        ]
        every, extra = np.arange(len(self.keys)).repeat(repeats), []
        for old, rows, argument, slope in zip(
            self.factors, self.rows, self.arguments, slopes, strict=True
        ):
            jacobian = picker(every, len(self.keys), slope * old.estimate[rows][every])
            extra += errors_of(argument, self.keys, jacobian)
        resamples = None
        drawn: dict[str, Floats] = {}
        if self.widest.resamples is not None:
            # Fits with one seed have matching draws, but their errors are independent.
            rng = np.random.default_rng(self.widest.seed)
            pooled = self.widest.pooled
            pooled = pooled if all(each.pooled == pooled for each in self.factors) else 1
            draws = []
            for old, rows in zip(self.factors, self.rows, strict=True):
                # Pooled draws may be the same ones, so each stays with its own number.
                own = np.asarray(old.resamples)[rows]
                turns = rng.permutation(own.reshape(len(own), -1, pooled), axis=1)
                draws.append(turns.reshape(own.shape))
            errors = [source for old in self.factors for source in old.error.sources]
            whole = replace(self.widest, error=replace(self.widest.error, sources=errors), drawn={})
            weights, drawn = draws_of(self.arguments, whole)
            resamples = function(np.array([w * x for w, x in zip(weights, draws, strict=True)]))
        each = self.factors
        new = derive(
            parts,
            keys,
            function(self.values),
            resamples,
            extra,
            drawn=drawn,
            quantity="paf" if all(e.quantity == "paf" for e in each) else "pif",
            method="+".join(dict.fromkeys(e.method for e in each)),
        )
        _check_one_survey(parts, new)
        widest = self.widest
        kept, same_cases = (*widest.kept, *kept), (*widest.same_cases, *kept)
        return Fit(replace(new, kept=kept, same_cases=same_cases, coords=widest.coords))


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
    entries = Entries.of(pd.MultiIndex.from_frame(own), f"The fit of {name!r}")
    entries.check_names(list(keys.columns))
    rows = entries.positions(entries.locate(Table(keys), None))
    spare = np.bincount(rows, minlength=len(own)) == 0
    if spare.any():
        raise PifError(
            f"Only the fit of {name!r} has the strata {few(entries.labels(entries.keys[spare]))}."
        )
    return rows
