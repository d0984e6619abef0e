"""What an exposure looks like, in a form that merges over pieces of the data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.rows import Rows
from .._inputs.table import Table
from .._methods.columns import PrevalenceColumns
from .._threads import in_lanes
from .._typing import Floats, Mask, Values

#: How many of the greatest distinct values are kept, and of the least.
EXTREMES = 12
#: About this many rows of each piece of the data are looked at.
_SAMPLE = 10_000
#: Rounded shares that add up to this much leave nobody out.
_EVERYONE = 0.98


@dataclass(frozen=True)
class Profile:
    """A summary of one exposure: its mean, its spread and its extreme values, without weights.

    It rests on a sample of the rows, and on every row that lies above that sample.
    """

    #: The number of rows, the sum of their values, and the sum of their squares.
    sums: Floats
    #: About how many rows have each of the greatest and the least values.
    extremes: Counter[float]
    #: Whether these are the amounts of the exposed alone, in a table that has unexposed people too.
    of_exposed: bool = False
    #: For a table of means, which may give no spread: the profile of the means themselves.
    means: Profile | None = None

    @classmethod
    def of(cls, x: Floats, variance: Values, used: Mask | None) -> Profile:
        """`variance` is the spread within each row, which is 0 for a person."""
        step = max(len(x) // _SAMPLE, 1)
        is_known = np.isfinite(x[::step])
        if used is not None:
            is_known &= used[::step]
        sample = x[::step][is_known]
        variance = np.broadcast_to(variance, len(x))[::step][is_known]
        with np.errstate(all="ignore"):
            sums = np.array([len(sample), sample.sum(), (sample**2 + variance).sum()])
        extremes = _extremes(sample, rows_per_value=step)
        if step > 1 and extremes:
            # The sample may miss a rare code for a missing answer.
            extremes += _extremes(_values_above(max(extremes), x, used), rows_per_value=1)
        return cls(sums * step, extremes)

    def __or__(self, other: Profile) -> Profile:
        rows = self.extremes + other.extremes
        values = sorted(rows)
        extremes = Counter({value: rows[value] for value in values[:EXTREMES] + values[-EXTREMES:]})
        means = None
        if self.means is not None and other.means is not None:
            means = self.means | other.means
        return Profile(self.sums + other.sums, extremes, self.of_exposed or other.of_exposed, means)

    def or_means(self) -> Profile:
        """This profile or, if the table gives no spread, that of its means."""
        if not self.extremes and self.means is not None:
            return self.means
        return self

    @property
    def count(self) -> float:
        return float(self.sums[0])

    @property
    def mean(self) -> float:
        return float(self.sums[1] / self.count)

    @property
    def sd(self) -> float:
        with np.errstate(all="ignore"):
            variance = self.sums[2] / self.count - np.square(self.mean)
            return float(np.sqrt(np.maximum(variance, 0)))


def _extremes(values: Floats, rows_per_value: int) -> Counter[float]:
    distinct, counts = np.unique(values, return_counts=True)
    places = np.arange(len(distinct))
    ends = np.concatenate([places[:EXTREMES], places[-EXTREMES:]])
    rows = rows_per_value * counts[ends]
    return Counter(dict(zip(distinct[ends].tolist(), rows.tolist(), strict=True)))


def _values_above(limit: float, x: Floats, used: Mask | None) -> Floats:
    by_lane = in_lanes(lambda rows: np.flatnonzero(x[rows] > limit) + rows.start, len(x))
    above = np.concatenate(by_lane)
    if used is not None:
        above = above[used[above]]
    return x[above]


def profiles(plan: BoundCall, table: Table, rows: Rows) -> dict[str, Profile]:
    """The profile of each numeric exposure, by the repr of its name."""
    of_exposed = _are_amounts_of_exposed(plan, rows)
    by_name = {}
    for name, (x, variance, used) in plan.exposure.amounts(rows).items():
        means = Profile.of(x, 0, rows.used) if plan.exposure.gives == "moments" else None
        by_name[name] = replace(Profile.of(x, variance, used), of_exposed=of_exposed, means=means)
    return by_name


def _are_amounts_of_exposed(plan: BoundCall, rows: Rows) -> bool:
    if not isinstance(rows.columns, PrevalenceColumns) or rows.columns.has_amount is None:
        return False
    has_amount = rows.columns.has_amount[rows.used]
    shares = rows.columns.p[rows.used]
    # Bands cut a scale into pieces, and the people whom they leave out need not be at its zero.
    are_bands = plan.exposure.gives == "bands" and (has_amount.sum(axis=1) > 1).any()
    exposed = (shares * has_amount).sum(axis=1)
    return not are_bands and bool((exposed < _EVERYONE).any())
