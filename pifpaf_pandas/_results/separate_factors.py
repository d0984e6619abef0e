"""Risk factors that each have a fit of their own: stacked, and then combined."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.stratum_index import StratumIndex
from .._typing import Codes
from .algebra import take_rows
from .by_key import read_by_key
from .combining import FILL_CURE, check_fractions, combine
from .estimates import Estimates, distinct_names
from .keys import number_rows
from .matching import find_entries
from .notices import name_rows
from .stacking import stack, stack_keys

#: The key of the factors while they are stacked. No key of a user's has this name.
_FACTOR = "__pif_factor"


def across_fits(
    fits: Mapping[Hashable, Estimates], weights: Any, rule: str | None, fills: bool
) -> Estimates:
    """Their joint fraction if `rule` is None, or else their shares of it."""
    weights = _weights_by_fit(weights, fits)
    for name, fit in fits.items():
        check_fractions(fit, repr(name))
    widest = max(fits.values(), key=lambda fit: len(fit.keys.columns))
    strata = _every_stratum(fits, widest) if fills else widest.keys

    # A fit that lacks some of the keys is repeated along them.
    aligned = {}
    rows = np.full((len(strata), len(fits)), -1)
    n_stacked = 0
    for factor, (name, fit) in enumerate(fits.items()):
        its_rows = _matching_rows(fit.keys, strata, name, fills)
        has_row = its_rows >= 0
        aligned[name] = take_rows(fit, its_rows[has_row], strata[has_row])
        rows[has_row, factor] = n_stacked + np.arange(has_row.sum())
        n_stacked += has_row.sum()

    by_factor = [read_by_key(weights.get(name, 1), "weights", strata, most=1) for name in fits]
    stacked = replace(stack(aligned, _FACTOR, widest.seed), roles=widest.roles)
    new = combine(stacked, _FACTOR, rows, by_factor, rule)

    repeated_along = tuple(
        key for key in strata.columns if any(_is_repeated(fit, key) for fit in fits.values())
    )
    roles = replace(widest.roles, repeated_along=repeated_along, shares_by=None)
    keys = new.keys
    if rule is not None:
        roles = roles.with_shares("risk")
        names = [*distinct_names(strata.columns, ["risk"]), "risk"]
        keys = keys[[*strata.columns, _FACTOR]].set_axis(
            pd.Index(names, tupleize_cols=False), axis=1
        )
    quantity = "paf" if all(fit.quantity == "paf" for fit in fits.values()) else "pif"
    return replace(new, keys=keys, roles=roles, quantity=quantity, coords=widest.coords)


def _weights_by_fit(weights: Any, fits: Mapping[Hashable, Estimates]) -> Mapping[Hashable, Any]:
    if weights is None:
        return {}
    if isinstance(weights, pd.Series):
        weights = dict(weights)
    if not isinstance(weights, Mapping) or set(weights) - set(fits):
        raise PifError(f"weights must be a dict by risk factor ({few(fits)}); got {weights!r}.")
    return weights


def _is_repeated(fit: Estimates, key: Hashable) -> bool:
    return key not in fit.keys.columns or key in fit.roles.repeated_along


def _every_stratum(fits: Mapping[Hashable, Estimates], widest: Estimates) -> pd.DataFrame:
    """The rows of all the fits that have every key."""
    names = list(widest.keys.columns)
    stacked = stack_keys(
        [fit.keys[names] for fit in fits.values() if set(fit.keys.columns) == set(names)]
    )
    _, first_rows = number_rows(stacked, names)
    return stacked.iloc[first_rows].reset_index(drop=True)


def _matching_rows(keys: pd.DataFrame, strata: pd.DataFrame, name: Hashable, fills: bool) -> Codes:
    """The row of one fit's `keys` that belongs to each stratum; if it `fills`, perhaps -1."""
    if keys.equals(strata):
        return np.arange(len(strata))
    if not len(keys.columns):
        return np.zeros(len(strata), dtype=int)
    stratum_index = StratumIndex.of(pd.MultiIndex.from_frame(keys), f"The fit of {name!r}")
    rows = find_entries(stratum_index, strata)
    if not fills and (rows < 0).any():
        absent = few(dict.fromkeys(name_rows(strata[list(keys.columns)], rows < 0)))
        raise PifError(f"The fit of {name!r} has no entry for {absent}. {FILL_CURE}")
    is_unused = np.bincount(rows[rows >= 0], minlength=len(keys)) == 0
    if is_unused.any():
        cure = FILL_CURE
        if len(keys.columns) < len(strata.columns):
            cure = f"Give it all of the keys {few(strata.columns)}, and pass fill_value=0."
        only = few(name_rows(keys, is_unused))
        raise PifError(f"Only the fit of {name!r} has the strata {only}. {cure}")
    return rows
