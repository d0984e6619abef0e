"""Levels that counts have and a fit lacks, such as a measure or a finer age, as new keys."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.by_stratum import Argument, stratum_indexes_of
from .._inputs.labels import canonical, distinct_rows
from .._inputs.stratum_index import StratumIndex
from .._limits import check_size
from .._typing import Codes
from .algebra import take_rows
from .estimates import Estimates
from .keys import names_factors, names_repeats, other_keys, varying
from .matching import find_codes


def with_extra_keys(fit: Estimates, argument: Argument, *, of_series: bool = True) -> Estimates:
    """Repeat a fit's rows along each level of the argument that it lacks, which then stays apart.

    Unless `of_series`, only the dimensions of a DataArray count.
    """
    for stratum_index in stratum_indexes_of([argument]):
        for name in stratum_index.names:
            if name is None or name in fit.keys.columns:
                continue
            if name in stratum_index.dims:
                fit = _repeat_along(fit, stratum_index, name)
            elif of_series:
                _refuse_misnamed(fit.keys, stratum_index, name)
                _warn_of_misnamed(fit, stratum_index, name)
                fit = _repeat_along(fit, stratum_index, name)
    return fit


def _refuse_misnamed(keys: pd.DataFrame, stratum_index: StratumIndex, name: Hashable) -> None:
    """Refuse a level that is one of the fit's keys under another name."""
    labels = set(map(canonical, stratum_index.level(name)))
    for key in keys.columns:
        if key in stratum_index.names:
            continue
        has_its_labels = set(map(canonical, keys[key].dropna().unique())) <= labels
        if has_its_labels or canonical(key) == canonical(name):
            raise PifError(
                f"{stratum_index.argument} is indexed by {name!r}, which the data lacks. Did you "
                f"mean {key!r}? If so, rename it; if not, index it by {key!r} too."
            )


def _warn_of_misnamed(fit: Estimates, stratum_index: StratumIndex, name: Hashable) -> None:
    """With other labels too, a misnamed level shows only in that the fit's own key is lacking."""
    with_own_cases = [
        key
        for key in other_keys(fit.keys, *stratum_index.names, *fit.roles.same_cases)
        if not (names_factors(key) or names_repeats(key))
    ]
    if lacking := varying(fit.keys, with_own_cases):
        warn(
            f"{stratum_index.argument} has the level {name!r}, which the fit lacks, and lacks the "
            f"fit's {few(lacking)}. So each of its labels meets each of the fit's. If they are one "
            "key, give it one name and one set of labels; if not, index it by both."
        )


def _repeat_along(old: Estimates, stratum_index: StratumIndex, name: Hashable) -> Estimates:
    labels = stratum_index.level(name)
    row, label = _pairs(old.keys, stratum_index, name)
    keys = old.keys.iloc[row].reset_index(drop=True)
    keys.insert(len(old.strata), name, labels[label])
    roles = replace(
        old.roles, apart=(name, *old.roles.apart), from_counts=(name, *old.roles.from_counts)
    )
    return replace(take_rows(old, row, keys), roles=roles)


def _pairs(keys: pd.DataFrame, stratum_index: StratumIndex, name: Hashable) -> tuple[Codes, Codes]:
    """Each old row with each label; or, if the level subdivides a key, with those inside it."""
    n_labels = len(stratum_index.level(name))
    rows = pd.DataFrame({"row": np.arange(len(keys))})
    labels = pd.DataFrame({"label": np.arange(n_labels)})
    parents = _subdivided_keys(keys, stratum_index, name)
    if not parents:
        check_size("Use fewer labels.", rows=len(keys), labels=n_labels, columns=5)
        return np.divmod(np.arange(len(keys) * n_labels), n_labels)
    _, first_entries = np.unique(stratum_index.codes(name), return_index=True)
    for position, parent in enumerate(parents):
        rows[position] = find_codes(stratum_index, parent, keys)
        labels[position] = stratum_index.codes(parent)[first_entries]
    # A row whose label the table lacks takes any one label, and is reported, or filled, later.
    pairs = rows.merge(labels, "left", list(range(len(parents)))).fillna({"label": 0})
    return pairs["row"].to_numpy(), pairs["label"].to_numpy(int)


def _subdivided_keys(
    keys: pd.DataFrame, stratum_index: StratumIndex, name: Hashable
) -> list[Hashable]:
    """The keys that hold each of the level's labels under just one of their own."""
    n_labels = len(stratum_index.level(name))
    parents = []
    for key in stratum_index.names:
        if key in keys.columns and len(stratum_index.level(key)) > 1:
            codes = [stratum_index.codes(name), stratum_index.codes(key)]
            _, first_entries = distinct_rows(codes, len(stratum_index))
            if len(first_entries) == n_labels:
                parents.append(key)
    return parents
