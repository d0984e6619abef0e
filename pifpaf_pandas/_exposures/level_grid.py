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
    """Where each level of each stratum lies in the table.

    Arrays have shape (strata, levels). The last column is always a gap, which stands for the share
    that the table does not list. A stratum with fewer levels than others has more gaps.
    """

    #: The table's row that holds each level. A gap repeats the stratum's first row.
    rows: Codes
    #: Each level's place among `labels`, or -1 for a gap.
    level: Codes
    labels: pd.Index
    #: Whether each level has columns of its own, in place of rows.
    wide: bool

    @classmethod
    def of_columns(cls, reader: Reader, labels: pd.Index) -> Grid:
        """For a table with a row for each stratum."""
        codes = [*range(len(labels)), -1]
        rows, level = np.meshgrid(np.flatnonzero(reader.wanted), codes, indexing="ij")
        return cls(rows, level, labels, wide=True)

    @classmethod
    def of_rows(cls, reader: Reader, spec: Any, argument_keys: list[Codes]) -> Grid:
        """For a table with a row for each level.

        `argument_keys` hold each row's entry in the by-stratum arguments that tell strata apart.
        """
        level, labels = _read_levels(reader, spec)
        wanted = np.flatnonzero(reader.wanted)
        pooling_keys = _pooling_keys(reader, spec)
        keys = [reader.groups.codes, *pooling_keys, *argument_keys]
        stratum, first = distinct_rows([key[wanted] for key in keys], len(wanted))
        _check_listed_once(reader, wanted, stratum, level, labels)
        if reader.weight is not None:
            _check_pooling(reader, spec, wanted, stratum, level, pooling_keys)

        column = pd.Series(stratum).groupby(stratum).cumcount().to_numpy()
        most_levels = column.max(initial=0) + 1
        rows = np.repeat(wanted[first, None], most_levels + 1, axis=1)
        rows[stratum, column] = wanted
        present = np.zeros(rows.shape, bool)
        present[stratum, column] = True
        return cls(rows, np.where(present, level[rows], -1), labels, wide=False)

    @property
    def present(self) -> Mask:
        """Where there is a level, and not a gap."""
        return self.level >= 0

    def numbers(self, argument: Any, role: str, read: Callable[[Any], Floats]) -> Floats:
        """An argument's value at each level, and 0 in the gaps.

        It is one column for all the levels, or a dict of them by level. `read` reads one column.
        """
        if not isinstance(argument, dict):
            return np.where(self.present, read(argument)[self.rows], 0)
        order = match(self.labels, list(argument), role)
        if not self.wide or sorted(order) != list(range(len(argument))):
            levels = f"the levels are {few(self.labels)}" if self.wide else "p is not"
            raise PifError(f"{role} is a dict of {few(argument)}, but {levels}.")
        by_level = list(argument.values())
        columns = [read(by_level[place])[self.rows[:, 0]] for place in order]
        return np.column_stack([*columns, np.zeros(len(self.rows))])


def _read_levels(reader: Reader, spec: Any) -> tuple[Codes, pd.Index]:
    """Each row's level, and the levels' labels. Labels that differ only in spelling are one."""
    if spec.level is None:  # Each band is a level of its own.
        return np.arange(len(reader.table)), pd.RangeIndex(len(reader.table))
    codes, labels = reader.table.codes(spec.level, "level")
    spellings = as_index(None if is_blank(label) else canonical(label) for label in labels)
    level_of_label, _ = factorize(spellings)
    codings = filter(None, (risk.levels() for risk in reader.plan.risks))
    if any(len(set(coding.codes(labels))) > len(set(level_of_label)) for coding in codings):
        # A relative risk tells the spellings apart, so they are different levels.
        level_of_label = np.arange(len(labels))
    level = np.append(level_of_label, -1)[codes]
    reader.incomplete |= level < 0
    is_level = level_of_label >= 0
    _, first_spelling = np.unique(level_of_label[is_level], return_index=True)
    return level, labels[is_level][first_spelling]


def _pooling_keys(reader: Reader, spec: Any) -> list[Any]:
    """The columns that tell apart the strata which `weights` pools into one domain."""
    if reader.weight is None:
        return []
    if spec.within is None:
        return [np.nan_to_num(reader.weight)]
    return [reader.table.codes(name, "within")[0] for name in spec.within]


def _check_listed_once(
    reader: Reader, wanted: Codes, stratum: Codes, level: Codes, labels: pd.Index
) -> None:
    """`stratum` runs over the `wanted` rows, and `level` over all the rows."""
    pair, first_of_pair = distinct_rows([stratum, level[wanted]], len(wanted))
    is_repeat = first_of_pair[pair] != np.arange(len(wanted))
    repeats = wanted[is_repeat & (level[wanted] >= 0)]
    if not len(repeats):
        return
    strata = name_rows(reader.groups.labels, np.unique(reader.groups.codes[repeats]))
    in_strata = f" in {few(strata)}" if strata else ""
    raise PifError(
        f"A level is listed twice in one stratum: {few(labels[np.unique(level[repeats])])}"
        f"{in_strata}. Group by the columns that tell the "
        "strata apart or, to pool them, name these in pp.Prevalence(within=...)."
    )


def _check_pooling(
    reader: Reader, spec: Any, wanted: Codes, stratum: Codes, level: Codes, pooling_keys: list[Any]
) -> None:
    """Refuse pooled strata that could be read in two ways."""
    if spec.level is None:
        # Each band is a level of its own, so strata are compared by their doses.
        level, _ = reader.table.codes(spec.amount, "amount")
    if spec.within is None and not reader.incomplete[wanted].any():
        _check_same_levels(reader.groups.codes[wanted], stratum, level[wanted])
    if reader.groups.before_subset is not None:
        _check_subset(reader, spec, level, pooling_keys)


def _count_levels(owner: Codes, level: Codes) -> Codes:
    """For each row, the number of distinct levels in its `owner`, a stratum or a domain."""
    _, first_of_pair = distinct_rows([owner, level], len(owner))
    return np.bincount(owner[first_of_pair])[owner]


def _check_same_levels(domain: Codes, stratum: Codes, level: Codes) -> None:
    """Strata that only their weights tell apart may be one, with a head count for each level."""
    if (_count_levels(stratum, level) != _count_levels(domain, level)).any():
        raise PifError(
            "With levels or bands, weights is each pooled stratum's population, the same for all "
            "its levels. If the strata list different ones, name the columns that tell them "
            "apart in pp.Prevalence(within=...)."
        )


def _check_subset(reader: Reader, spec: Any, level: Codes, pooling_keys: list[Any]) -> None:
    """A stratum that loses all its rows may be meant to leave the pool, or to stay, unexposed."""
    domain = cast(Codes, reader.groups.before_subset)
    rows = np.flatnonzero(np.isin(domain, domain[reader.wanted]) & (reader.weight != 0))

    def share_in_subset(keys: list[Any]) -> Floats:
        """For each combination of the keys in a domain, the share of its rows in the subset."""
        combination, _ = distinct_rows([key[rows] for key in (domain, *keys)], len(rows))
        return np.bincount(combination, reader.wanted[rows]) / np.bincount(combination)

    share_of_stratum = share_in_subset(pooling_keys)
    splits_a_stratum = (share_of_stratum % 1).any()
    splits_a_level = (share_in_subset([level]) % 1).any()
    subset_columns = cast(Subset, reader.plan.call.subset).columns(reader.table.names)
    stratum_columns = {*(spec.within or ()), *reader.table.keys}
    names_strata = bool(subset_columns) and set(subset_columns) <= stratum_columns
    picks_strata = names_strata or (splits_a_level and not splits_a_stratum)
    if (share_of_stratum == 0).any() and not picks_strata:
        raise PifError(
            "subset= leaves a pooled stratum with no levels or bands. To keep its people as "
            "unexposed, set those shares to 0 instead; to leave them out, drop its rows."
        )


def level_covariance(reader: Reader, cov: Any, grid: Grid, used: Mask) -> Floats:
    """The covariance of each stratum's listed levels, of shape (strata, listed, listed)."""
    present = grid.present[:, :-1] & used[:, None]
    is_frame = isinstance(cov, pd.DataFrame)
    if is_frame and not isinstance(cov.index, pd.RangeIndex):
        matrix = _covariance_by_label(cov, grid, present)
    elif names := cov_columns(cov):
        matrix = _covariance_from_columns(reader, names, grid)
    else:
        matrix = as_array(cov, "cov")
    size = present.shape[1]
    listed = present.sum(axis=1)
    some_list_fewer = ((listed > 0) & (listed < size)).any()
    if matrix.shape[-2:] != (size, size) or (some_list_fewer and not is_frame):
        raise PifError(
            f"cov must have a row and a column for each of a stratum's {size} levels. If strata "
            "list different levels, pass a DataFrame labelled by level."
        )
    matrix = np.where(present[:, :, None] & present[:, None, :], matrix, 0)
    refuse(~np.isfinite(matrix), matrix, "cov must be finite")
    check_covariance(matrix, "cov")
    return matrix


def _covariance_by_label(cov: pd.DataFrame, grid: Grid, present: Mask) -> Floats:
    level = grid.level[:, :-1]
    row = match(grid.labels, cov.index, "cov")[level]
    column = match(grid.labels, cov.columns, "cov")[level]
    is_unmatched = present & ((row < 0) | (column < 0))
    if is_unmatched.any():
        unmatched = grid.labels[np.unique(level[is_unmatched])]
        raise PifError(f"cov has no row and column for {few(unmatched)}.")
    return as_array(cov, "cov")[row[:, :, None], column[:, None, :]]


def _covariance_from_columns(reader: Reader, names: list[Any], grid: Grid) -> Floats:
    if grid.wide:
        raise PifError("With a column for each level, cov must be a matrix or a DataFrame.")
    rows = grid.rows[:, :-1]
    matrix = np.stack([reader.numbers(name, "cov")[rows] for name in names], axis=2)
    column_of_level = match(grid.labels, names, "cov")
    if (column_of_level < 0).any():
        return matrix
    # Columns that are named after the levels follow those levels, in whatever order they come.
    column = column_of_level[grid.level[:, :-1]]
    return np.take_along_axis(matrix, column[:, None, :], axis=2)


def cov_columns(cov: Any) -> list[Any]:
    """The names in `cov`, if it is a list of columns and not a matrix."""
    if isinstance(cov, Several) and not isinstance(cov[0], Several):
        return list(cov)
    return []
