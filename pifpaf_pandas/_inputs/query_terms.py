"""The value of one part of a query, and the ways in which an operation spreads missing values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like, is_string_dtype

from .._errors import PifError
from .._typing import Mask
from .conditions import aligned, as_truth

#: Takes the values of some terms, and gives the value of a new one.
Operation: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Term:
    """The value of one part of a query."""

    value: Any
    #: The rows in which it turns on a missing value. None if it is not a column of the rows.
    unknown: Mask | None = None

    def with_answer(self, rows: Mask, answer: Any) -> Term:
        """This condition, with the answer that the query itself gives for some unknown rows."""
        assert self.unknown is not None
        values = np.where(rows, answer, self.value.to_numpy(object))
        return Term(pd.Series(values, self.value.index).infer_objects(), self.unknown & ~rows)

    def as_nullable(self) -> Term:
        """This condition, missing where it is unknown, as it would be with a nullable dtype."""
        if self.value.dtype != bool:
            return self
        return Term(self.value.astype("boolean").mask(self.unknown), self.unknown)


class Condition(NamedTuple):
    """A three-valued answer for each row. `holds` means nothing where it is `unknown`."""

    holds: Mask
    unknown: Mask


class QueryRows:
    """The rows that a query is asked of, and the operations that make terms of them."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index
        #: The parts whose value in one row depends on other rows, or on the row's position.
        self.need_all_rows: list[str] = []
        #: The parts that are matched to the rows by label.
        self.need_index: list[str] = []

    def column(self, value: Any, operands: Sequence[Term] = ()) -> Term:
        """A term that is unknown where its value is missing, or where an operand is unknown."""
        if isinstance(value, pd.DataFrame):
            raise TypeError("one of its parts has several values for each row")
        column = pd.Series(value, self.index)
        return Term(column, column.isna().to_numpy() | self._any_unknown(operands))

    def as_operand(self, term: Term, text: str) -> Term:
        """A term as one value, or as a column in the order of the rows. `text` is its source."""
        value = term.value
        if _is_lazy(value):
            raise PifError(f"subset: {text} is lazy. Compute it, or add it to the data.")
        if hasattr(value, "dims"):  # It is a DataArray.
            value = value.to_series() if value.dims else value.to_numpy()[()]
        if not is_list_like(value):
            return Term(value)
        if term.unknown is not None:
            return Term(_plain(pd.Series(value, self.index)), term.unknown)
        if isinstance(value, pd.Series):
            self.need_index.append(text)
            return self.column(_plain(aligned(value, self.index, f"subset: {text}")))
        self.need_all_rows.append(text)
        if not len(self.index):
            return self._all_unknown()
        return self.column(_plain(pd.Series(value).set_axis(self.index)))

    def as_condition(self, operand: Term, text: str) -> Condition:
        if operand.unknown is None:
            operand = self.column(operand.value)
        holds, is_missing = as_truth(operand.value, text)
        return Condition(holds, is_missing | self._any_unknown([operand]))

    def negation(self, condition: Condition) -> Term:
        return Term(pd.Series(~condition.holds, self.index), condition.unknown)

    def conjunction(self, conditions: Sequence[Condition]) -> Term:
        """`and`, which one condition that is known to be false settles."""
        holds, unknown = _stacked(conditions)
        is_settled = (~holds & ~unknown).any(axis=0)
        return Term(pd.Series(holds.all(axis=0), self.index), unknown.any(axis=0) & ~is_settled)

    def disjunction(self, conditions: Sequence[Condition]) -> Term:
        """`or`, which one condition that is known to be true settles."""
        holds, unknown = _stacked(conditions)
        is_settled = (holds & ~unknown).any(axis=0)
        return Term(pd.Series(holds.any(axis=0), self.index), unknown.any(axis=0) & ~is_settled)

    def row_by_row(self, operation: Operation, operands: Sequence[Term]) -> Term:
        """An operation whose result is unknown wherever an operand is."""
        if all(operand.unknown is None for operand in operands):
            return Term(_applied(operation, operands))
        # A chunk with nothing but missing values may not have the type that the operation needs.
        if self._any_unknown(operands).all():
            return self._all_unknown()
        return self.column(_applied(operation, operands), operands)

    def handling_missing(self, operation: Operation, operands: Sequence[Term]) -> Term:
        """An operation such as `isna` or `fillna`, which has an answer for a missing value."""
        if not len(self.index):
            return self._all_unknown()
        return self.column(_applied(operation, operands), _hidden_unknowns(operands))

    def across_rows(self, text: str, operation: Operation, operands: Sequence[Term]) -> Term:
        """A median, a rank, a lag and the like, or a function of which nothing is known."""
        self.need_all_rows.append(text)
        if not len(self.index):
            return self._all_unknown()
        value = _applied(operation, operands)
        if isinstance(value, pd.Series):
            is_column = value.index.equals(self.index)
        else:
            is_column = isinstance(value, np.ndarray) and value.shape == self.index.shape
        if not is_column:
            return Term(value)
        # A number can show that it is missing, but a boolean cannot.
        if value.dtype != bool:
            operands = _hidden_unknowns(operands)
        return Term(value, self.column(value, operands).unknown)

    def _any_unknown(self, terms: Sequence[Term]) -> Mask:
        unknown = np.zeros(len(self.index), bool)
        for term in terms:
            if term.unknown is not None:
                unknown |= term.unknown
        return unknown

    def _all_unknown(self) -> Term:
        return self.column(np.nan)


def _applied(operation: Operation, operands: Sequence[Term]) -> Any:
    return operation(*(operand.value for operand in operands))


def _stacked(conditions: Sequence[Condition]) -> tuple[Any, Any]:
    """Where they hold and where they are unknown, each of shape (conditions, rows)."""
    holds = np.array([condition.holds for condition in conditions])
    unknown = np.array([condition.unknown for condition in conditions])
    return holds, unknown


def _hidden_unknowns(terms: Sequence[Term]) -> list[Term]:
    """The terms, unknown only where they hold a value all the same, as `NaN > 1` holds False."""
    return [
        Term(term.value, term.unknown & np.asarray(pd.notna(term.value)))
        for term in terms
        if term.unknown is not None
    ]


def _is_lazy(value: Any) -> bool:
    return hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None


def _plain(column: pd.Series) -> pd.Series:
    """Labels in one form, since each container has its own way to hold them."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if dtype.ordered:
            return column
        column = column.astype(object if column.hasnans else dtype.categories.dtype)
    if column.dtype == object:
        column = column.infer_objects()
    if is_string_dtype(column.dtype):
        return pd.Series(column.to_numpy(object, na_value=np.nan), column.index, dtype=object)
    return column
