"""What any stage may ask about the kind of row that a call is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._risks.base import Risk
from .._typing import Floats, Mask, Values
from .rows import Rows


class RowKind(ABC):
    """A description of the rows: people, moments or prevalences. `Exposure` adds how to read them.

    The switches are read-only. A subclass may override one with a constant or with a property.
    """

    # At run time, a property here would stop a dataclass from having `names` as a field.
    if TYPE_CHECKING:

        @property
        def names(self) -> tuple[Any, ...]:
            """The columns, or a table's arguments, that the relative risk is a function of."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What messages call it."""

    @property
    @abstractmethod
    def gives(self) -> str:
        """What a row gives a method, such as "values", "moments" or "shares"."""

    @property
    def sampled(self) -> bool:
        """Whether the rows are a sample. If not, each states its own error, and all are needed."""
        return False

    @property
    def fixed(self) -> bool:
        """Whether sampled rows are taken as they stand, so that they add no sampling error."""
        return False

    @property
    def level(self) -> Hashable:
        """The column along which one stratum's rows lie, if it takes several."""
        return None

    @property
    def bands(self) -> bool:
        """Whether that column is an amount, which may also vary between strata."""
        return False

    def names_for(self, risk: Risk) -> tuple[Any, ...]:
        """Those of `names` that a risk is bound to."""
        return self.names

    def amounts(self, rows: Rows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        """By the repr of its name: each numeric exposure, its variance and its rows in use."""
        return {}

    def estimated(self) -> list[Any]:
        """A table's means or prevalences that have a sampling error."""
        return []

    def drawn(self, rows: Rows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        """Draws of the columns that have a sampling error, each of shape (rows, count, ...)."""
        return {}
