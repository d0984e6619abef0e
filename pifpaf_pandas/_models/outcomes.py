"""A model's outcome, read from other rows with the meaning that its library gave it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.labels import match
from .._inputs.numbers import as_numbers
from .._inputs.table import Table
from .._typing import Floats, Mask
from .columns import plain
from .formulas import Factor
from .traced import agreed

_ROLE = "The model's outcome"


class Outcome(ABC):
    """A rule for reading each row's number of events from a table's columns."""

    columns: list[Hashable]

    def is_in(self, table: Table) -> bool:
        """Whether the table has the columns to read it from."""
        return all(name in table.names for name in self.columns)

    @abstractmethod
    def events(self, table: Table, checked: Mask) -> Floats:
        """Each row's events, or NaN. A code with no meaning is refused in the `checked` rows."""


def evaluate(factor: Factor, table: Table) -> pd.Series:
    """A factor's values, which are missing wherever one of its columns is."""
    frame = pd.DataFrame({name: plain(table.column(name, _ROLE)) for name in factor.columns})
    return pd.Series(factor.evaluate(frame)).where(frame.notna().all(axis=1))


def _refuse_codes(values: Any, unknown: Mask, name: Hashable, meaning: str) -> None:
    if unknown.any():
        raise PifError(
            f"The outcome {name!r} holds {few(pd.unique(np.asarray(values)[unknown]))}, but in the "
            f"model it was {meaning}. Recode it in the same way, with NaN for an unknown outcome."
        )


@dataclass(frozen=True, eq=False)
class Counted(Outcome):
    """A number of events, on the left of the formula."""

    columns: list[Hashable]
    factor: Factor
    #: Whether the model saw only 0 and 1, so that a 2 or a 9 must be a code and not a count.
    yes_no: bool
    #: With events out of trials, the factor that counts those who had none.
    failures: Factor | None = None

    def events(self, table: Table, checked: Mask) -> Floats:
        events = as_numbers(evaluate(self.factor, table), f"outcome {self.factor.name!r}")
        if self.yes_no:
            unknown = ~np.isin(events, (0, 1)) & ~np.isnan(events)
            _refuse_codes(events, unknown & checked, self.factor.name, "1 for a case, or else 0")
        impossible = (events < 0) | np.isinf(events)
        _refuse_codes(events, impossible & checked, self.factor.name, "a number of events")
        return events


@dataclass(frozen=True, eq=False)
class Labelled(Outcome):
    """Two labels on the left of the formula, of which one is the disease."""

    columns: list[Hashable]
    factor: Factor
    disease: Any
    no_disease: Any

    def events(self, table: Table, checked: Mask) -> Floats:
        codes, labels = pd.factorize(evaluate(self.factor, table))
        # A label's position in this pair is its number of events. Any other label gets -1.
        events_by_label = match(labels, [self.no_disease, self.disease], _ROLE)
        events = np.append(events_by_label, np.nan)[codes]
        meaning = f"{self.disease!r} or {self.no_disease!r}"
        values = np.array([*labels, None], object)[codes]
        _refuse_codes(values, (events < 0) & checked, self.factor.name, meaning)
        return events


@dataclass(frozen=True, eq=False)
class StatusIsOne(Outcome):
    """The status of a statsmodels Cox model, in which 1 is an event and all else is censoring."""

    #: Every column of the model's data that equalled the status.
    columns: list[Hashable]
    #: The codes that the model saw.
    codes: list[float]

    def is_in(self, table: Table) -> bool:
        return any(name in table.names for name in self.columns)

    def events(self, table: Table, checked: Mask) -> Floats:
        names = [name for name in self.columns if name in table.names]
        if not names:  # Reading them will then say which column is missing.
            names = self.columns
        status = agreed({name: table.numbers(name, _ROLE) for name in names}, "status")
        unknown = ~np.isin(status, [0, 1, *self.codes]) & ~np.isnan(status)
        meaning = f"{few(self.codes)}, with 1 for an event"
        _refuse_codes(status, unknown & checked, names[0], meaning)
        return np.where(np.isnan(status), np.nan, status == 1)


@dataclass(frozen=True, eq=False)
class StatusIsNotZero(Outcome):
    """The `event_col` of a lifelines model, for which any code but 0 is an event."""

    columns: list[Hashable]

    def events(self, table: Table, checked: Mask) -> Floats:
        (name,) = self.columns
        status = table.numbers(name, _ROLE)
        codes = np.unique(status[checked & ~np.isnan(status)])
        # Causes are numbered from 1, so a gap in the codes, or no 0, suggests another coding.
        if len(codes) > 1 and not np.array_equal(codes, np.arange(len(codes))):
            warn(
                f"The outcome {name!r} holds {few(codes)}, and lifelines takes any code but 0 for "
                "an event. Recode it as 1 for an event, 0 for censoring and NaN if it is unknown."
            )
        return np.where(np.isnan(status), np.nan, status != 0)
