"""The rows that a call is about. The others stay in the design."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from .._errors import PifError, users_frame
from .._typing import Mask
from .conditions import aligned, as_truth
from .query import Evaluation
from .query_syntax import data_names, index_names, parse, quoted_names, variable_names
from .table import Table, can_be_name, check_column

#: The column that holds a subset which came as an array.
SUBSET = "__pif_subset"


class Needs(NamedTuple):
    """The parts of a query that a chunk's columns alone cannot answer."""

    #: These depend on other rows.
    all_rows: list[str]
    #: These depend on the labels of the index.
    labels: list[str]


@dataclass(frozen=True, eq=False)
class Subset:
    """The choice of rows that was passed as `subset=`."""

    #: A column's name, a Series or a query.
    given: Any
    #: The values of a query's @names.
    variables: dict[str, Any]
    #: The types of the columns that lose theirs on the way to a table.
    dtypes: Mapping[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any) -> Subset | None:
        if given is None:
            return None
        return cls(given, _users_variables(given))

    def columns(self, names: list[Hashable]) -> list[Hashable]:
        """Those of the data's `names` that it reads."""
        if isinstance(self.given, pd.Series):
            return []
        if not self._is_query(names):
            return [self.given]
        tree = self._tree()
        for name in quoted_names(tree):
            if name != "index":
                check_column(name, names, "subset")
        return [name for name in data_names(tree) if name in names]

    def needs(self, names: list[Hashable], index: pd.Index) -> Needs:
        """What a query needs, found without reading the data. Only the `index`'s names matter."""
        if not self._is_query(names):
            return Needs([], [])
        tree = self._tree()
        index_levels = [name for name in data_names(tree) if name in index_names(index, names)]
        no_rows = pd.Series(dtype=float)
        columns = {str(name): no_rows for name in [*self.columns(names), *index_levels]}
        evaluation = Evaluation(columns, no_rows.index, self.variables)
        with self._explained():
            evaluation.inside(tree)
        return Needs(evaluation.rows.need_all_rows, index_levels + evaluation.rows.need_index)

    def inside(self, table: Table) -> Mask:
        """Which rows belong to the subset. A row whose answer is missing does not."""
        index = table.frame.index
        if isinstance(self.given, pd.Series):
            return as_truth(aligned(self.given, index, "subset"))[0]
        if not self._is_query(table.names):
            return as_truth(table.column(self.given, "subset"))[0]
        tree = self._tree()
        columns = {str(name): self._column(table, name) for name in self.columns(table.names)}
        for name, level in index_names(index, table.names).items():
            if name in data_names(tree):
                labels = index.to_flat_index() if level is None else index.get_level_values(level)
                columns[name] = pd.Series(labels, index)
        with self._explained():
            return Evaluation(columns, index, self.variables).inside(tree)

    def _column(self, table: Table, name: Hashable) -> pd.Series:
        column = table.column(name, "subset").set_axis(table.frame.index)
        if name not in self.dtypes:
            return column
        dtype = self.dtypes[name]
        if isinstance(dtype, pd.DatetimeTZDtype):  # NumPy holds such times in UTC.
            return pd.to_datetime(column.astype(object), utc=True).astype(dtype)
        return column.astype(object).astype(dtype)

    def _is_query(self, names: list[Hashable]) -> bool:
        if isinstance(self.given, pd.Series):
            return False
        if hasattr(self.given, "npartitions"):
            raise PifError("subset is lazy. Compute it, or add it to the data.")
        if not can_be_name(self.given) or callable(self.given):
            raise PifError(
                "subset must be a boolean column's name, a boolean Series or a query such as "
                f"'age >= 60'; got a {type(self.given).__name__}."
            )
        if not isinstance(self.given, str):
            return False
        return self.given not in names and not self.given.isidentifier()

    def _tree(self) -> ast.expr:
        with self._explained():
            return parse(self.given)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Report any failure of a query as a PifError that shows the query."""
        try:
            yield
        except PifError:
            raise
        except Exception as error:
            raise PifError(
                f"subset={self.given!r} is neither a column nor a query that the data can answer: "
                f"{error}."
            ) from error


def _users_variables(subset: Any) -> dict[str, Any]:
    """The values that a query's @names have where the user made the call."""
    if not isinstance(subset, str):
        return {}
    try:
        names = variable_names(parse(subset))
    except (SyntaxError, ValueError):  # It may be a column's name.
        return {}
    _, frame = users_frame()
    if frame is None or not names:
        return {}
    in_scope = {**frame.f_globals, **frame.f_locals}
    return {name: in_scope[name] for name in names if name in in_scope}
