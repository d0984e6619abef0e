"""People's exposures as a risk reads them."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import new_labels
from .._counterfactuals.targets import Column
from .._errors import PifError, refuse
from .._inputs.levels import UNKNOWN, Levels
from .._inputs.table import Table
from .._typing import Codes, Floats, Mask, Values


class PeopleValues:
    """An exposure as a risk reads it, with any change that the data or a recoding gives."""

    def __init__(self, table: Table, used: Mask | None, read: dict[Hashable, Floats]) -> None:
        self.table, self.used, self.read = table, used, read
        #: By exposure, the labels in use, where a relative risk needs them to be just two.
        self.yes_no: dict[Hashable, frozenset[Hashable]] = {}
        self._in_use = cache(self._labels_in_use)
        self._observed = cache(self._coded)

    def of(self, name: Hashable, levels: Levels | None, change: Change) -> Values:
        target = change.name if isinstance(change, Column) else None
        if levels is None:
            if target is None:
                return self.read[name]
            values = self.table.numbers(target, "counterfactual")
            problem = f"counterfactual column {target!r} must be known wherever exposure is"
            lacking = ~np.isfinite(values) & ~np.isnan(self.read[name])
            refuse(both(self.used, lacking), values, problem)
            return values
        if target is not None:
            return self._coded(name, levels, self._in_use(target, "counterfactual"))
        codes, labels = self._in_use(name, "exposure")
        moved = new_labels(change, labels, levels)
        return (
            self._observed(name, levels)
            if moved is None
            else self._coded(name, levels, (codes, moved))
        )

    def _labels_in_use(self, name: Hashable, role: str) -> tuple[Codes, pd.Index]:
        codes, labels = self.table.codes(name, role)
        seen = np.zeros(len(labels) + 1, bool)
        seen[codes if self.used is None else codes[self.used]] = True
        if seen[-1]:
            raise PifError(f"{role} column {name!r} is missing where the exposure is known.")
        return np.where(seen, np.cumsum(seen) - 1, -1)[codes], labels[seen[:-1]]

    def _coded(
        self, name: Hashable, levels: Levels, moved: tuple[Codes, pd.Index] | None = None
    ) -> Codes:
        observed = self._in_use(name, "exposure")
        codes, labels = moved or observed
        role = "The counterfactual" if moved else f"exposure column {name!r}"
        levels.check(dict.fromkeys([*observed[1], *labels]), role)
        if levels.listed is None:
            self.yes_no[name] = self.yes_no.get(name, frozenset()).union(labels)
        return np.append(levels.codes(labels), UNKNOWN).astype(np.int32)[codes]


def both(first: Mask | None, second: Mask) -> Mask:
    return second if first is None else first & second
