"""Arrays that a model was given beside its formula, traced to the columns that they came from.

statsmodels keeps an offset, a status or a weight without its column's name. Other people need that
name, so we look for the columns that hold the same values.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.table import Table
from .._typing import Floats, Values
from .columns import plain

#: Comparing this many rows first rules out most columns at little cost.
_FIRST_ROWS = 50
#: This many rows are enough to show whether an offset is a function of some columns.
_ENOUGH_ROWS = 2000


def columns_equal_to(rows: pd.DataFrame, values: Values | None) -> list[Hashable]:
    """The names of the columns that hold exactly these values."""
    if values is None:
        return []
    first_values = np.asarray(values)[:_FIRST_ROWS]
    names = []
    for name, column in rows.items():
        starts_alike = np.array_equal(plain(column.iloc[:_FIRST_ROWS]), first_values)
        if starts_alike and np.array_equal(plain(column), values):
            names.append(name)
    return names


def agreed(readings: dict[Hashable, Floats], role: str) -> Floats:
    """The values of columns that were alike in the model's data, if they are alike here too."""
    first, *others = readings.values()
    if not all(np.allclose(first, other, equal_nan=True) for other in others):
        raise PifError(
            f"The model's {role} could be any of {few(readings)}, which were alike in its data "
            "but differ here. Drop the others from these rows."
        )
    return first


@dataclass(frozen=True)
class _Origin:
    """The way an offset follows from a column: it is the column or its log, plus a constant."""

    logarithm: bool
    constant: float

    def offset(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):  # With no time at risk, the offset is -inf.
            if self.logarithm:
                values = np.log(values)
            return values + self.constant


@dataclass(frozen=True, eq=False)
class Offset:
    """A model's `offset`, or the logarithm of its `exposure`."""

    values: Floats
    #: The columns that it may have come from.
    origins: dict[Hashable, _Origin]
    #: For a constant offset with no origin, the constant columns that it could be a multiple of.
    suspects: list[Hashable] = field(default_factory=list)
    #: Whether it is known to be the logarithm of a time at risk.
    is_time: bool = False

    @classmethod
    def trace(cls, rows: pd.DataFrame, values: Floats, name: Hashable) -> Offset:
        """Find the columns of the model's `rows` that give an offset.

        `name` is that of the Series that the user passed, where statsmodels has kept it.
        """
        origins = _possible_origins(rows, values)
        is_time = any(origin.logarithm for origin in origins.values())
        if name in origins:
            return cls(values, {name: origins[name]}, is_time=is_time)
        exact = {column: origin for column, origin in origins.items() if origin.constant == 0}
        if _varies(values):
            return cls(values, exact or origins, is_time=is_time)
        # An offset that is always 0 matches every column of 0s or of 1s, which proves nothing.
        if exact and values[0] != 0:
            return cls(values, exact, is_time=is_time)
        return cls(values, origins={}, suspects=list(origins))

    def depends_on(self, name: Hashable, rows: pd.DataFrame) -> bool:
        """Whether it was worked out from a column of the model's `rows`, as a fixed effect is."""
        if name in self.origins:
            return True
        if not _varies(self.values) or self.is_time:
            return False
        rows = rows.iloc[:_ENOUGH_ROWS]
        values = self.values[:_ENOUGH_ROWS]
        codes, _ = pd.factorize(rows[name])
        by_level = pd.Series(values).groupby(codes)
        levels_repeat = len(rows) >= 2 * by_level.ngroups
        if levels_repeat and (by_level.max() - by_level.min()).max() < 1e-9:
            return _varies(values)
        return name in _linear_in(rows, values)

    def read(self, table: Table) -> Floats:
        """Its values for other people."""
        readings = {}
        for name, origin in self.origins.items():
            if name not in table.names:
                continue
            values = table.numbers(name, "The model's offset")
            if origin.logarithm and (values < 0).any():
                raise PifError(f"The time at risk, {name!r}, has negative values.")
            readings[name] = origin.offset(values)
        if readings:
            return agreed(readings, "offset")
        self._check_constant(table)
        return np.full(len(table), self.values[0])

    def _check_constant(self, table: Table) -> None:
        """With no column to read it from, the offset must be the same for everyone."""
        if _varies(self.values):
            if self.origins:
                raise PifError(
                    f"The model's offset: there is no column {few(self.origins)}. Add these "
                    "people's time at risk, or 1 if it is the same for all."
                )
            raise PifError(
                "On other people, the model's offset or exposure must be a column of its data, or "
                "the logarithm of one. Add it to the model's data as the one such column, and fit "
                "again."
            )
        for name in self.suspects:
            if name in table.names and table.column(name, "The model").nunique() > 1:
                raise PifError(
                    f"The model's offset and {name!r} were both constant in its data, but "
                    f"{name!r} varies here. If the offset comes from it, fit again with that "
                    "column, unscaled, as exposure=. If not, drop it from these rows."
                )


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values))


def _possible_origins(rows: pd.DataFrame, offset: Floats) -> dict[Hashable, _Origin]:
    """Each column that gives the offset. If it does so in both ways, an exact one is preferred."""
    origins = {}
    for name in rows.select_dtypes("number").columns:
        for logarithm in (True, False):
            origin = _origin(rows[name], offset, logarithm)
            if origin is not None and (name not in origins or origin.constant == 0):
                origins[name] = origin
    return origins


def _origin(column: pd.Series, offset: Floats, logarithm: bool) -> _Origin | None:
    """The origin, if the offset differs from the column, or from its logarithm, by a constant."""
    without_constant = _Origin(logarithm, constant=0)
    for rows in (slice(_FIRST_ROWS), slice(None)):
        values = plain(column.iloc[rows]).astype(float)
        difference = offset[rows] - without_constant.offset(values)
        with np.errstate(all="ignore"):
            if not np.ptp(difference) < 1e-6:  # NaN fails too.
                return None
    constant = float(difference[0])
    return _Origin(logarithm, constant if abs(constant) > 1e-6 else 0.0)


@np.errstate(all="ignore")
def _linear_in(rows: pd.DataFrame, offset: Floats) -> set[Hashable]:
    """The columns of which, with their logarithms, the offset is an exact linear function."""
    names: list[Hashable] = []
    columns = []
    for name, column in rows.select_dtypes(["number", "bool"]).items():
        numbers = column.to_numpy(float, na_value=np.nan)
        for values in (numbers, np.log(numbers)):
            if np.isfinite(values).all() and _varies(values):
                names.append(name)
                columns.append((values - values.mean()) / values.std())
    # With too few rows for the columns, any offset would be fitted exactly.
    if not columns or len(rows) < 2 * len(columns) + 2:
        return set()
    terms = np.column_stack(columns)
    centred = offset - offset.mean()
    slopes = np.linalg.lstsq(terms, centred, rcond=None)[0]
    if np.abs(terms @ slopes - centred).max() > 1e-6 * centred.std():
        return set()
    return set(compress(names, np.abs(slopes) > 1e-4 * centred.std()))
