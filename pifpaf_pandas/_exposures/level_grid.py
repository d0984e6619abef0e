"""A table's rows, arranged as strata by levels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._inference.covariance import check_covariance
from .._inputs.labels import as_index, canonical, distinct_rows, factorize, match
from .._inputs.numbers import as_array, is_blank
from .._results.notices import name_rows
from .._typing import Codes, Floats, Mask
from .summaries import Reader


def read_levels(reader: Reader, spec: Any) -> tuple[Codes, pd.Index]:
    """Each row's level, with labels that differ only in spelling as one."""
    if spec.level is None:
        return np.zeros(len(reader.table), dtype=int), pd.Index([True])
    codes, labels = reader.table.codes(spec.level, "level")
    merged, _ = factorize(as_index(None if is_blank(x) else canonical(x) for x in labels))
    codings = filter(None, (risk.levels() for risk in reader.plan.risks))
    if any(len(set(coding.codes(labels))) > len(set(merged)) for coding in codings):
        merged = np.arange(len(labels))  # the relative risk tells the spellings apart
    _, first = np.unique(merged[merged >= 0], return_index=True)
    level = np.append(merged, -1)[codes]
    reader.absent |= level < 0
    return level, labels[merged >= 0][first]


def arrange_levels(
    reader: Reader, spec: Any, level: Codes, labels: pd.Index, context: list[Codes]
) -> tuple[Codes, Mask]:
    """The row of each stratum and level, and where there is one. Gaps repeat the first row."""
    rows = np.flatnonzero(reader.wanted)
    stratum, first = np.arange(len(rows)), np.arange(len(rows))
    if spec.level is not None:
        keys: list[Any] = [reader.groups.codes]
        if reader.weight is not None and spec.within is not None:
            keys += [reader.table.codes(name, "within")[0] for name in spec.within]
        elif reader.weight is not None:
            keys += [np.nan_to_num(reader.weight), *context]
        stratum, first = distinct_rows([key[rows] for key in keys], len(rows))
        pair, once = distinct_rows([stratum, level[rows]], len(rows))
        twice = rows[(once[pair] != np.arange(len(rows))) & (level[rows] >= 0)]
        if len(twice):
            strata = name_rows(reader.groups.labels, np.unique(reader.groups.codes[twice]))
            raise PifError(
                f"A level is listed twice in one stratum: {few(labels[np.unique(level[twice])])}"
                f"{f' in {few(strata)}' if strata else ''}. Group by the columns that tell the "
                "strata apart or, to pool them, name these in pp.Prevalence(within=...)."
            )
    place = pd.Series(stratum).groupby(stratum).cumcount().to_numpy()
    grid = np.repeat(rows[first, None], place.max(initial=0) + 2, axis=1)
    present = np.zeros(grid.shape, bool)
    grid[stratum, place], present[stratum, place] = rows, True
    if spec.level is not None and spec.within is None and reader.weight is not None:
        group, complete = reader.groups.codes[grid[:, 0]], ~reader.absent[grid].any(axis=1)
        listed = np.bincount(
            reader.groups.codes[rows][
                distinct_rows([reader.groups.codes[rows], level[rows]], len(rows))[1]
            ]
        )
        if complete.all() and (present.sum(axis=1) != listed[group]).any():
            raise PifError(
                "With level=, weights is each pooled stratum's population, the same for all its "
                "levels. If the strata list different levels, name the columns that tell them "
                "apart in pp.Prevalence(within=...)."
            )
    return grid, present


def level_covariance(
    spec: Any,
    columns: list[Floats],
    grid: Codes,
    present: Mask,
    level: Codes,
    labels: pd.Index,
) -> Floats:
    """The covariance of each stratum's levels."""
    if isinstance(spec.cov, pd.DataFrame) and not isinstance(spec.cov.index, pd.RangeIndex):
        across, down = (match(labels, axis, "cov")[level[grid]] for axis in spec.cov.axes)
        absent = present & ((across < 0) | (down < 0))
        if absent.any():
            raise PifError(
                f"cov has no row and column for {few(labels[np.unique(level[grid][absent])])}."
            )
        cov = as_array(spec.cov, "cov")[across[:, :, None], down[:, None, :]]
    else:
        cov = np.stack([c[grid] for c in columns], axis=2) if columns else as_array(spec.cov, "cov")
        named = match(labels, list(spec.cov), "cov") if columns else np.array([-1])
        if (named >= 0).all():  # columns that are named after the levels follow them
            cov = np.take_along_axis(cov, named[level[grid]][:, None, :], axis=2)
        counts = present.sum(axis=1)
        if (
            cov.shape[-2:] != (grid.shape[1],) * 2
            or ((counts > 0) & (counts < grid.shape[1])).any()
        ):
            raise PifError(
                f"cov must have a row and a column for each of a stratum's {grid.shape[1]} "
                "levels. If strata list different levels, pass a DataFrame labelled by level."
            )
    cov = np.where(present[:, :, None] & present[:, None, :], cov, 0)
    refuse(~np.isfinite(cov), cov, "cov must be finite")
    check_covariance(cov, "cov")
    return cov
