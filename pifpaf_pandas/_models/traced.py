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

_ENOUGH_ROWS = 2000
_CURE = "Add it to the model's data as the one such column, and fit again."


def columns_equal_to(rows: pd.DataFrame, values: Values | None) -> list[Hashable]:
    if values is None:
        return []
    start = np.asarray(values)[:50]
    return [
        name
        for name, column in rows.items()
        if np.array_equal(plain(column.iloc[:50]), start) and np.array_equal(plain(column), values)
    ]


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
    """offset = the column, or its logarithm, plus a constant."""

    logarithm: bool
    constant: float

    def offset(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):  # with no time at risk, the offset is -inf
            return (np.log(values) if self.logarithm else values) + self.constant


@dataclass(frozen=True, eq=False)
class Offset:
    """A model's `offset`, or the logarithm of its `exposure`."""

    values: Floats
    origins: dict[Hashable, _Origin]
    #: If it is constant, other constant columns, of which it could be any multiple.
    suspects: list[Hashable] = field(default_factory=list)
    #: Whether it is known to be the logarithm of a time at risk.
    is_time: bool = False

    @classmethod
    def trace(cls, rows: pd.DataFrame, values: Floats, name: Hashable) -> Offset:
        """`name` is that of the Series that gave it, where statsmodels has kept that."""
        origins = {}
        for column in rows.select_dtypes("number").columns:
            for logarithm in (True, False):
                origin = _origin(rows[column], values, logarithm)
                if origin and (column not in origins or origin.constant == 0):
                    origins[column] = origin
        is_time = any(origin.logarithm for origin in origins.values())
        if name in origins:
            return cls(values, {name: origins[name]}, is_time=is_time)
        exact = {column: origin for column, origin in origins.items() if origin.constant == 0}
        # Too many columns are always 0 or always 1 for that to tell anything.
        if np.ptp(values) or (exact and values[0] != 0):
            return cls(values, exact or origins, is_time=is_time)
        return cls(values, {}, list(origins))

    def depends_on(self, name: Hashable, rows: pd.DataFrame) -> bool:
        """Whether it was worked out from a column of the model's `rows`, as a fixed effect is."""
        if name in self.origins:
            return True
        if not np.ptp(self.values) or self.is_time:
            return False
        rows = rows.iloc[:_ENOUGH_ROWS]
        values = self.values[:_ENOUGH_ROWS]
        by_value = pd.Series(values).groupby(pd.factorize(rows[name])[0])
        if len(rows) >= 2 * by_value.ngroups and (by_value.max() - by_value.min()).max() < 1e-9:
            return bool(np.ptp(values))
        return name in _linear_in(rows, values)

    def read(self, table: Table) -> Floats:
        """Its values for other people."""
        readings = {}
        for name in self.origins:
            if name in table.names:
                values = table.numbers(name, "The model's offset")
                if self.origins[name].logarithm and (values < 0).any():
                    raise PifError(f"The time at risk, {name!r}, has negative values.")
                readings[name] = self.origins[name].offset(values)
        if readings:
            return agreed(readings, "offset")
        if np.ptp(self.values):
            if self.origins:
                raise PifError(
                    f"The model's offset: there is no column {few(self.origins)}. Add these "
                    "people's time at risk, or 1 if it is the same for all."
                )
            raise PifError(
                "On other people, the model's offset or exposure must be a column of its data, or "
                f"the logarithm of one. {_CURE}"
            )
        for name in self.suspects:
            if name in table.names and table.column(name, "The model").nunique() > 1:
                raise PifError(
                    f"The model's offset and {name!r} were both constant in its data, but "
                    f"{name!r} varies here. If the offset comes from it, fit again with that "
                    "column, unscaled, as exposure=. If not, drop it from these rows."
                )
        return np.full(len(table), self.values[0])


def _origin(column: pd.Series, offset: Floats, logarithm: bool) -> _Origin | None:
    # The first rows rule out most columns at little cost.
    for rows in (slice(50), slice(None)):
        gap = offset[rows] - _Origin(logarithm, 0).offset(plain(column.iloc[rows]).astype(float))
        with np.errstate(all="ignore"):
            if not np.ptp(gap) < 1e-6:
                return None
    return _Origin(logarithm, float(gap[0]) if abs(gap[0]) > 1e-6 else 0.0)


@np.errstate(all="ignore")
def _linear_in(rows: pd.DataFrame, offset: Floats) -> set[Hashable]:
    """The columns of which, with their logarithms, the offset is an exact linear function."""
    names: list[Hashable] = []
    columns = []
    for name, column in rows.select_dtypes(["number", "bool"]).items():
        numbers = column.to_numpy(float, na_value=np.nan)
        for values in (numbers, np.log(numbers)):
            if np.isfinite(values).all() and np.ptp(values):
                names.append(name)
                columns.append((values - values.mean()) / values.std())
    if not columns or len(rows) < 2 * len(columns) + 2:
        return set()
    terms, centred = np.column_stack(columns), offset - offset.mean()
    slopes = np.linalg.lstsq(terms, centred, rcond=None)[0]
    if np.abs(terms @ slopes - centred).max() > 1e-6 * centred.std():
        return set()
    return set(compress(names, np.abs(slopes) > 1e-4 * centred.std()))
