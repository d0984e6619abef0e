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
    """The exposure columns of people, as amounts or as a risk's codes for their levels."""

    def __init__(self, table: Table, used: Mask | None, numbers: dict[Hashable, Floats]) -> None:
        self.table = table
        self.used = used
        #: By name, the exposures that have been read as numbers.
        self.numbers = numbers
        #: By exposure, the labels in use, where a relative risk needs them to be just two.
        self.yes_no: dict[Hashable, frozenset[Hashable]] = {}
        # Many outcomes and scenarios may read one column, which is then coded only once.
        self._in_use = cache(self._labels_in_use)
        self._observed = cache(self._coded)

    def under(self, change: Change, name: Hashable, levels: Levels | None) -> Values:
        """An exposure, with any recoding or column of new values in place.

        Other changes are left to the estimator. `levels` is None for an amount.
        """
        target = change.name if isinstance(change, Column) else None
        if levels is None:
            return self.numbers[name] if target is None else self._new_amounts(name, target)
        if target is not None:
            return self._coded(name, levels, self._in_use(target, "counterfactual"))
        codes, labels = self._in_use(name, "exposure")
        recoded = new_labels(change, labels, levels)
        if recoded is None:
            return self._observed(name, levels)
        return self._coded(name, levels, (codes, recoded))

    def _new_amounts(self, name: Hashable, target: Hashable) -> Floats:
        values = self.table.numbers(target, "counterfactual")
        problem = f"counterfactual column {target!r} must be known wherever exposure is"
        is_lacking = ~np.isfinite(values) & ~np.isnan(self.numbers[name])
        refuse(both(self.used, is_lacking), values, problem)
        return values

    def _labels_in_use(self, name: Hashable, role: str) -> tuple[Codes, pd.Index]:
        """A column's codes and labels, without the labels that only unused rows have."""
        codes, labels = self.table.codes(name, role)
        # The extra last place is that of the code -1, a missing value.
        is_seen = np.zeros(len(labels) + 1, bool)
        is_seen[codes if self.used is None else codes[self.used]] = True
        if is_seen[-1]:
            raise PifError(f"{role} column {name!r} is missing where the exposure is known.")
        renumbered = np.where(is_seen, np.cumsum(is_seen) - 1, -1)
        return renumbered[codes], labels[is_seen[:-1]]

    def _coded(
        self, name: Hashable, levels: Levels, changed: tuple[Codes, pd.Index] | None = None
    ) -> Codes:
        """The risk's code for each row: as observed, or for these changed codes and labels."""
        observed_codes, observed_labels = self._in_use(name, "exposure")
        codes, labels = changed or (observed_codes, observed_labels)
        role = "The counterfactual" if changed else f"exposure column {name!r}"
        levels.check(dict.fromkeys([*observed_labels, *labels]), role)
        if levels.listed is None:
            self.yes_no[name] = self.yes_no.get(name, frozenset()).union(labels)
        return np.append(levels.codes(labels), UNKNOWN).astype(np.int32)[codes]


def both(first: Mask | None, second: Mask) -> Mask:
    """The rows that are in both masks. None stands for all the rows."""
    return second if first is None else first & second
