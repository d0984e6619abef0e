"""The contract of a kind of row."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

from .._counterfactuals.base import Change
from .._inputs.table import Table
from .._risks.base import Risk
from .bound_call import BoundCall
from .domain_totals import DomainTotals
from .row_kind import RowKind
from .rows import Rows


class Exposure(RowKind):
    """A kind of row, with the columns that it needs and the way to read them.

    Before any row is read, the engine calls `bind`, `needs` and `check`. It then calls `read` once
    for each piece of the data.

    For people with an exposure "x", `names` is ("x",), `needs` gives [("x", "exposure")], and
    `read` gives x, the weight and the cell of each person, as arrays of shape (rows,).
    """

    def bind(self, names: list[Hashable]) -> Exposure:
        """The same, for data with these columns."""
        return self

    @abstractmethod
    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        """The columns and by-stratum tables that it reads, each with its role."""

    def check(self, risk: Risk, change: Change) -> None:
        """Refuse a change that does not fit these rows and this risk."""
        risk.check(change, len(self.names_for(risk)))

    @abstractmethod
    def read(self, plan: BoundCall, table: Table) -> tuple[Rows, DomainTotals]:
        """The rows as arrays, and their domains and cells with nothing summed yet."""

    def pooled_by(self, column: Hashable) -> Exposure:
        """The same, given a column that tells pooled strata apart if nothing else does."""
        return self
