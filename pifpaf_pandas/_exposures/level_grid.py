"""A table's rows, arranged as strata by levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._inference.covariance import check_covariance
from .._inputs.labels import as_index, canonical, distinct_rows, factorize, match
from .._inputs.numbers import as_array, is_blank
from .._inputs.subset import Subset
from .._results.notices import name_rows
from .._typing import Codes, Floats, Mask
from .summaries import Reader, Several


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays have a row for each stratum and a column for each level, and one for the rest."""

    #: The table's row that holds each. Gaps repeat the stratum's first row.
    rows: Codes
    #: Each one's place among `labels`, or -1 for a gap.
    level: Codes
    labels: pd.Index
    #: Whether each level has columns of its own, in place of rows.
    wide: bool

    @classmethod
    def of_columns(cls, reader: Reader, labels: pd.Index) -> Grid:
        rows, level = np.meshgrid(
            np.flatnonzero(reader.wanted), [*range(len(labels)), -1], indexing="ij"
        )
        return cls(rows, level, labels, True)

    @classmethod
    def of_rows(cls, reader: Reader, spec: Any, context: list[Codes]) -> Grid:
        level, labels = _read_levels(reader, spec)
        rows, present = _arrange(reader, spec, level, labels, context)
        return cls(rows, np.where(present, level[rows], -1), labels, False)

    @property
    def present(self) -> Mask:
        return self.level >= 0

    def numbers(self, given: Any, role: str, read: Callable[[Any], Floats]) -> Floats:
        """One column for all the levels, or a dict of them by level."""
        if not isinstance(given, dict):
            return np.where(self.present, read(given)[self.rows], 0)
        found = match(self.labels, list(given), role)
        if not self.wide or sorted(found) != list(range(len(given))):
            levels = f"the levels are {few(self.labels)}" if self.wide else "p is not"
            raise PifError(f"{role} is a dict of {few(given)}, but {levels}.")
        columns = [read(list(given.values())[at])[self.rows[:, 0]] for at in found]
        return np.column_stack([*columns, np.zeros(len(self.rows))])


def _read_levels(reader: Reader, spec: Any) -> tuple[Codes, pd.Index]:
    """Each row's level, with labels that differ only in spelling as one."""
    if spec.level is None:  # each band is a level of its own
        return np.arange(len(reader.table)), pd.RangeIndex(len(reader.table))
    codes, labels = reader.table.codes(spec.level, "level")
    merged, _ = factorize(as_index(None if is_blank(x) else canonical(x) for x in labels))
    codings = filter(None, (risk.levels() for risk in reader.plan.risks))
    if any(len(set(coding.codes(labels))) > len(set(merged)) for coding in codings):
        merged = np.arange(len(labels))  # the relative risk tells the spellings apart
    _, first = np.unique(merged[merged >= 0], return_index=True)
    level = np.append(merged, -1)[codes]
    reader.absent |= level < 0
    return level, labels[merged >= 0][first]


def _arrange(
    reader: Reader, spec: Any, level: Codes, labels: pd.Index, context: list[Codes]
) -> tuple[Codes, Mask]:
    """The row of each stratum and level, and where there is one. Gaps repeat the first row."""
    rows = np.flatnonzero(reader.wanted)
    apart: list[Any] = []  # what tells a group's pooled strata apart
    if reader.weight is not None and spec.within is not None:
        apart = [reader.table.codes(name, "within")[0] for name in spec.within]
    elif reader.weight is not None:
        apart = [np.nan_to_num(reader.weight)]
    keys = [reader.groups.codes, *apart, *context]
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
    if reader.weight is not None:
        # Each band is a level of its own, but strata share their doses.
        listed = level if spec.level is not None else reader.table.codes(spec.amount, "amount")[0]
        if spec.within is None and not reader.absent[rows].any():
            _check_same_levels(reader.groups.codes[rows], stratum, listed[rows])
        if reader.groups.before_subset is not None:
            _check_subset(reader, spec, listed, apart)
    return grid, present


def _count_levels(owner: Codes, level: Codes) -> Codes:
    """For each row, how many distinct levels its owner lists."""
    return np.bincount(owner[distinct_rows([owner, level], len(owner))[1]])[owner]


def _check_same_levels(group: Codes, stratum: Codes, level: Codes) -> None:
    """Strata that only their weights tell apart may be one, with a head count for each level."""
    if (_count_levels(stratum, level) != _count_levels(group, level)).any():
        raise PifError(
            "With levels or bands, weights is each pooled stratum's population, the same for all "
            "its levels. If the strata list different ones, name the columns that tell them "
            "apart in pp.Prevalence(within=...)."
        )


def _check_subset(reader: Reader, spec: Any, level: Codes, keys: list[Any]) -> None:
    """A stratum that loses all its rows may be meant to leave the pool, or to stay, unexposed."""
    group = cast(Codes, reader.groups.before_subset)
    rows = np.flatnonzero(np.isin(group, group[reader.wanted]) & (reader.weight != 0))

    def share_kept(keys: list[Any]) -> Floats:
        owner, _ = distinct_rows([key[rows] for key in (group, *keys)], len(rows))
        return np.bincount(owner, reader.wanted[rows]) / np.bincount(owner)

    of_strata, of_levels = share_kept(keys), share_kept([level])
    read = cast(Subset, reader.plan.call.subset).columns(reader.table.names)
    names_strata = bool(read) and set(read) <= {*(spec.within or ()), *reader.table.keys}
    picks_strata = names_strata or (not (of_strata % 1).any() and (of_levels % 1).any())
    if (of_strata == 0).any() and not picks_strata:
        raise PifError(
            "subset= leaves a pooled stratum with no levels or bands. To keep its people as "
            "unexposed, set those shares to 0 instead; to leave them out, drop its rows."
        )


def level_covariance(reader: Reader, cov: Any, grid: Grid, used: Mask) -> Floats:
    """The covariance of each stratum's levels."""
    level, labels, present = grid.level[:, :-1], grid.labels, grid.present[:, :-1] & used[:, None]
    if isinstance(cov, pd.DataFrame) and not isinstance(cov.index, pd.RangeIndex):
        across, down = (match(labels, axis, "cov")[level] for axis in cov.axes)
        absent = present & ((across < 0) | (down < 0))
        if absent.any():
            raise PifError(
                f"cov has no row and column for {few(labels[np.unique(level[absent])])}."
            )
        matrix = as_array(cov, "cov")[across[:, :, None], down[:, None, :]]
    elif names := cov_columns(cov):
        if grid.wide:
            raise PifError("With a column for each level, cov must be a matrix or a DataFrame.")
        matrix = np.stack(
            [reader.numbers(name, "cov")[grid.rows[:, :-1]] for name in names], axis=2
        )
        if ((named := match(labels, names, "cov")) >= 0).all():  # they follow the levels they name
            matrix = np.take_along_axis(matrix, named[level][:, None, :], axis=2)
    else:
        matrix = as_array(cov, "cov")
    counts, size = present.sum(axis=1), level.shape[1]
    uneven = ((counts > 0) & (counts < size)).any() and not isinstance(cov, pd.DataFrame)
    if matrix.shape[-2:] != (size, size) or uneven:
        raise PifError(
            f"cov must have a row and a column for each of a stratum's {size} levels. If strata "
            "list different levels, pass a DataFrame labelled by level."
        )
    matrix = np.where(present[:, :, None] & present[:, None, :], matrix, 0)
    refuse(~np.isfinite(matrix), matrix, "cov must be finite")
    check_covariance(matrix, "cov")
    return matrix


def cov_columns(cov: Any) -> list[Any]:
    return list(cov) if isinstance(cov, Several) and not isinstance(cov[0], Several) else []
