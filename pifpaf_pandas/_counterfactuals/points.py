"""Percentage points, given where prevalence is a fraction."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._errors import refuse
from .._inputs.by_stratum import Argument, ByColumn, StratumLookup, values_of
from .._typing import Values


def refuse_points(amounts: Iterable[Argument], in_points: bool, lookup: StratumLookup) -> None:
    """Refuse amounts above 1; or any but 0, if a percent sign showed them to be `in_points`."""
    values = np.concatenate([_values(amount, lookup) for amount in amounts])
    largest = 0 if in_points else 1
    refuse(
        (np.abs(values) > largest) & np.isfinite(values),
        values,
        "Prevalence is a fraction here, but a shift, floor or cap is in points",
        "Give it as a fraction: 5 points are 0.05. Only if the table is in percent too, pass "
        "percent=True to pp.Prevalence.",
    )


def _values(amount: Argument, lookup: StratumLookup) -> Values:
    return lookup.value(amount) if isinstance(amount, ByColumn) else values_of(amount)
