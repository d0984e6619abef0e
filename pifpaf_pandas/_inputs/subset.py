"""The rows that a call is about. The others stay in the design."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse, users_frame
from .._typing import Mask
from .numbers import as_numbers
from .table import Table

#: The column that holds a subset which came as an array.
SUBSET = "__pif_subset"
_TEXT = re.compile(r"""'[^']*'|"[^"]*\"""")
_NAME = re.compile(r"`([^`]+)`|(@?)([^\W\d]\w*)")
_ASKS_FOR_MISSING = re.compile(r"\b(is|not)(na|null)\b")


@dataclass(frozen=True, eq=False)
class Subset:
    #: A column's name, a Series or a query.
    given: Any
    #: The values of a query's @names.
    variables: dict[str, Any]

    @classmethod
    def of(cls, given: Any) -> Subset | None:
        if given is None:
            return None
        wanted = [name for _, at, name in _names(given) if at] if isinstance(given, str) else []
        frame = users_frame()[1]
        known = {} if frame is None or not wanted else {**frame.f_globals, **frame.f_locals}
        return cls(given, {name: known[name] for name in wanted if name in known})

    def columns(self, names: list[Hashable]) -> list[Hashable]:
        if isinstance(self.given, pd.Series):
            return []
        if not isinstance(self.given, Hashable) or callable(self.given):
            raise PifError(
                "subset must be a boolean column's name, a boolean Series or a query such as "
                f"'age >= 60'; got a {type(self.given).__name__}."
            )
        if self.given in names or not isinstance(self.given, str) or self.given.isidentifier():
            return [self.given]
        used = (quoted or name for quoted, at, name in _names(self.given) if not at)
        return [name for name in dict.fromkeys(used) if name in names]

    def inside(self, table: Table) -> Mask:
        if isinstance(self.given, pd.Series):
            return _as_mask(_aligned(self.given, table.frame.index))
        columns = {
            n: table.column(n, "subset").reset_index(drop=True) for n in self.columns(table.names)
        }
        if self.given in columns:
            return _as_mask(columns[self.given])
        frame = pd.DataFrame(
            {name: _comparable(x) for name, x in columns.items()}, range(len(table))
        )
        inside = self._query(frame)
        # pandas holds that missing text differs from any label. It is inside only if it would be
        # whatever it held.
        for name, column in () if _ASKS_FOR_MISSING.search(self.given) else frame.items():
            if not pd.api.types.is_numeric_dtype(column) and column.hasnans:
                for label in column.value_counts().index[:50]:
                    inside &= self._query(frame.assign(**{str(name): column.fillna(label)}))
        return inside

    def _query(self, frame: pd.DataFrame) -> Mask:
        try:
            result = frame.eval(
                self.given, engine="python", local_dict=self.variables, global_dict={}
            )
        except Exception as error:
            raise PifError(
                f"subset={self.given!r} is neither a column nor a query that the data can answer: "
                f"{error}."
            ) from error
        return _as_mask(result)


def _names(query: str) -> list[tuple[str, str, str]]:
    return _NAME.findall(_TEXT.sub("", query))


def _comparable(column: pd.Series) -> pd.Series:
    """Numbers whose comparisons are missing where they are."""
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered:
        column = pd.Series(np.asarray(column))
    return column.astype("Float64") if column.dtype.kind == "f" and column.hasnans else column


def _aligned(series: pd.Series, index: pd.Index) -> pd.Series:
    if series.index.equals(index):
        return series
    if not series.index.is_unique or not index.isin(series.index).all():
        raise PifError(
            "subset is matched to the rows by its index, which must list each of theirs once. "
            "Add it to the data as a column, and pass the name."
        )
    return series.reindex(index)


def _as_mask(values: Any) -> Mask:
    if not isinstance(values, pd.Series):
        raise PifError(f"subset must be true or false for each row; got {values!r}.")
    problem = "subset must be true or false, or 1 or 0"
    try:
        numbers = as_numbers(values, "subset")
    except PifError:
        raise PifError(f"{problem}; got {few(values.unique())}. Write a condition on it.") from None
    refuse((numbers != 0) & (numbers != 1) & ~np.isnan(numbers), numbers, problem)
    return numbers == 1
