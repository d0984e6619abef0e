"""Cases, and totals over strata."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, suggest, warn
from .._inference.components import VarianceComponent
from .._inference.covariance import Covariance
from .._inference.links import Link, check_link
from .._inference.sparse import indicator_matrix, scatter
from .._inputs.by_stratum import Argument, Derived, sources_of, stratum_indexes_of
from .._inputs.seeds import Stratified, generator
from .._inputs.table import as_names
from .._limits import check_size
from .algebra import linear
from .estimates import Estimates
from .lookup import draws_of, errors_of, look_up, number_rows, read_by_key
from .notices import Notices
from .pooling import with_room_for_errors

#: What keys that repeat one analysis are called by us, mice, SAS, Stata and SPSS.
_REPEATS = re.compile(r"[._]?(draw|imputation|implicate|imp|mi_m)_?", re.IGNORECASE)
_FACTORS = re.compile(r"(risk[ _]?)?factors?", re.IGNORECASE)
_CASES = {"paf": "attributable_cases", "pif": "averted_cases"}


def cases(old: Estimates, counts: Any, var: Any, link: str | Link | None) -> Estimates:
    if link is not None:
        check_link(link)
    if old.measure != "fraction":
        raise PifError(f"cases needs fractions, but this fit holds {old.quantity}.")
    arguments = [read_by_key(counts, "counts", old.keys)]
    if set(old.contrasted) - (set(old.same_cases) - set(_labelled_by(arguments[0]))):
        raise PifError(
            "Each side of this contrast has its own cases. Call cases first, then contrast."
        )
    arguments += [] if var is None else [read_by_key(var, "var", old.keys)]
    if var is not None or sources_of(arguments):
        old = with_room_for_errors(old)
    old = _broadcast(old, arguments)
    keys, rows = old.keys, np.arange(len(old.keys))
    count, entry = look_up(arguments[0], "counts", keys, whole=True)
    kind, _, suffix = old.quantity.partition("_")
    changes: dict[str, Any] = {"quantity": "_".join(filter(None, [_CASES[kind], suffix]))}
    if not old.contrasted:  # a difference stays symmetric
        changes |= {"counts": count, "link": link or old.link}
    extra = errors_of(arguments[0], keys, indicator_matrix(rows, len(rows), old.estimate))
    extra = [replace(source, of_counts=True) for source in extra]
    if var is not None:
        if isinstance(arguments[0], Derived) or isinstance(arguments[1], Derived):
            raise PifError("var cannot be a pp.Uncertain, or go with one: give counts one error.")
        if entry is None:  # each stratum's count is its own estimate, shared by its scenarios
            entry, _ = number_rows(keys, [k for k in keys.columns if k not in old.same_cases])
        sd = np.sqrt(look_up(arguments[1], "var", keys, whole=False)[0])
        size = int(entry.max(initial=0)) + 1
        jacobian = indicator_matrix(entry, size, np.nan_to_num(old.estimate) * sd)
        extra = [
            VarianceComponent(
                "cases", jacobian, Covariance.independent(np.ones(size)), of_counts=True
            )
        ]
    new = linear(old, indicator_matrix(rows, len(rows), count), keys, extra, **changes)
    if extra and old.resamples is not None and var is None:
        (drawn_counts,), drawn = draws_of(arguments, old)
        resamples = np.where(drawn_counts == 0, 0, old.resamples * drawn_counts)
        new = replace(new, resamples=resamples, drawn=drawn)
    elif extra and old.resamples is not None and new.resamples is not None:
        error_contributions = Stratified(generator(old.seed)).standard_normal(
            (size, old.resamples.shape[1])
        )
        uncertain = (sd > 0) & ~np.isnan(old.estimate)
        new.resamples[:] += np.where(
            uncertain[:, None], old.resamples * sd[:, None] * error_contributions[entry], 0
        )
    # A stratum with no cases drops out of totals, but its own row still shows its people.
    counted_by = _labelled_by(arguments[0]) or None
    return replace(new, n=old.n, n_missing=old.n_missing, measure="cases", counted_by=counted_by)


def total(old: Estimates, weights: Any, by: Any) -> Estimates:
    if old.measure == "ratio":
        raise PifError("Ratios do not add. Call total first, then contrast.")
    if old.measure == "cases" and weights is not None:
        raise PifError("Cases add as they are, so total takes no weights.")
    argument = 1.0 if weights is None else read_by_key(weights, "weights", old.keys)
    if set(_labelled_by(argument)) & set(old.contrasted):
        raise PifError(
            "Each side of this contrast has its own weights. Call total first, then contrast."
        )
    if sources_of([argument]):
        old = with_room_for_errors(old)
    old = _broadcast(old, [argument])
    names = as_names(by, list(old.keys.columns))
    for name in names:
        if name not in old.keys.columns:
            raise PifError(f"by: the fit has no key {name!r}. {suggest(name, old.keys.columns)}")
    names = list(dict.fromkeys([*(name for name in names if name not in old.kept), *old.kept]))
    group, first = number_rows(old.keys, names)
    weight, _ = look_up(argument, "weights", old.keys, whole=True)
    keys, notices = old.keys[names].iloc[first], Notices()
    if old.measure == "fraction":
        if weights is None and len(first) < len(group):
            raise PifError(
                "A total of fractions needs weights: each stratum's cases, not its population. "
                "Pass weights=, or call cases first."
            )
        sums = np.bincount(group, weight)
        notices.add("The weights are all zero, so the total is NaN.", sums == 0, keys)
        weight = weight / np.where(sums > 0, sums, np.nan)[group]
    for name in (name for name in old.strata if name not in names):
        if _REPEATS.fullmatch(str(name)):
            warn(
                f"The total adds up the {str(name).strip('._')}s as if they were strata. Pool them "
                f"first, or keep them with by={name!r}."
            )
        elif _FACTORS.fullmatch(str(name)):
            warn(
                f"The total adds up {name!r} as if it were strata, but risk factors share their "
                f"cases. Call joint({name!r}) before cases and total, or keep them with "
                f"by={name!r}."
            )
    old = replace(old, counted_by=_follow_counts(old, names))
    counted, cure = weight > 0, "Use larger strata, or give these no cases to leave them out."
    absent = np.isnan(old.estimate)
    notices.add(
        f"A stratum has no estimate, so its total is NaN. {cure}", counted & absent, old.keys
    )
    notices.add(
        f"A stratum has no standard error, so its total has none. {cure}",
        counted & old.error.unknown & ~absent,
        old.keys,
    )
    notices.warn()
    rows, shape = np.arange(len(group)), (len(first), len(group))
    new = linear(old, scatter(group, rows, weight, shape), keys)
    if not sources_of([argument]):
        return new
    slopes = scatter(group, rows, (old.estimate - new.estimate[group]) / sums[group], shape)
    new = linear(
        old, scatter(group, rows, weight, shape), keys, errors_of(argument, old.keys, slopes)
    )
    if old.resamples is None:
        return new
    (weights,), drawn = draws_of([argument], old)
    gather, parts = (
        scatter(group, rows, 1, shape),
        np.where(weights == 0, 0, weights * old.resamples),
    )
    return replace(new, resamples=(gather @ parts) / (gather @ weights), drawn=drawn)


def _labelled_by(argument: Argument) -> tuple[Hashable, ...]:
    return tuple(
        name for stratum_index in stratum_indexes_of([argument]) for name in stratum_index.names
    )


def _follow_counts(old: Estimates, by: list[Hashable]) -> tuple[Hashable, ...] | None:
    """Warn if a total adds one count twice. Return the keys that still tell counts apart."""
    if old.counted_by is None:
        return None
    own = [name for name in old.keys.columns if name in (*old.counted_by, *old.kept, "draw")]
    alone, within = (len(number_rows(old.keys, names)[1]) for names in (own, own + by))
    if within < len(old.keys) and (lacking := [n for n in old.strata if n not in own + by]):
        warn(
            f"counts lacks the key {few(lacking)}, so each count was repeated along it, and the "
            "total adds the same cases several times. Give the cases in each stratum."
        )
    return tuple(name for name in old.counted_by if name in by) if alone < within else None


def _broadcast(old: Estimates, arguments: list[Argument]) -> Estimates:
    """Repeat the rows along any dimension of a DataArray that the fit lacks."""
    for stratum_index in stratum_indexes_of(arguments):
        for name in stratum_index.names:
            if name in stratum_index.dims and name not in old.keys.columns:
                old = _repeat(old, name, stratum_index.level(name))
    return old


def _repeat(old: Estimates, name: Hashable, labels: pd.Index) -> Estimates:
    check_size("Use fewer labels.", rows=len(old.keys), labels=len(labels), columns=5)
    row, label = np.divmod(np.arange(len(old.keys) * len(labels)), len(labels))
    keys = old.keys.iloc[row].reset_index(drop=True)
    keys.insert(len(old.strata), name, labels[label])
    return replace(linear(old, indicator_matrix(row, len(old.keys)), keys), kept=(name, *old.kept))
