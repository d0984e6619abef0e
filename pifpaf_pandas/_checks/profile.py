"""What an exposure looks like, in a form that merges over pieces of the data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from .._engine.plan import Plan
from .._engine.rows import Rows
from .._inputs.table import Table
from .._methods.columns import PrevalenceColumns
from .._threads import in_lanes
from .._typing import Floats, Mask, Values

#: How many of the greatest distinct values are kept, and of the least.
KEPT = 12
_SAMPLE = 10_000
#: Rounded shares that add up to this much leave nobody out.
_EVERYONE = 0.98


@dataclass(frozen=True)
class Profile:
    """From a sample of the rows, and every row that lies above that sample."""

    #: A count, a sum and a sum of squares.
    sums: Floats
    #: About how many rows have each of the greatest and the least values.
    ends: Counter[float]
    #: Whether these are the amounts of the exposed alone, in a table that has unexposed people too.
    of_exposed: bool = False
    #: For a table of means, which may give no spread: the profile of the means themselves.
    means: Profile | None = None

    @classmethod
    def of(cls, x: Floats, variance: Values, used: Mask | None) -> Profile:
        step = max(len(x) // _SAMPLE, 1)
        kept = np.isfinite(x[::step]) & (True if used is None else used[::step])
        sample, variance = x[::step][kept], np.broadcast_to(variance, len(x))[::step][kept]
        with np.errstate(all="ignore"):
            sums = np.array([len(sample), sample.sum(), (sample**2 + variance).sum()])
        ends = _ends(sample, step)
        if step > 1 and ends:
            top = max(ends)
            above = np.concatenate(
                in_lanes(lambda rows: np.flatnonzero(x[rows] > top) + rows.start, len(x))
            )
            ends += _ends(x[above if used is None else above[used[above]]], 1)
        return cls(sums * step, ends)

    def __or__(self, other: Profile) -> Profile:
        ends = self.ends + other.ends
        values = sorted(ends)
        kept = Counter({value: ends[value] for value in values[:KEPT] + values[-KEPT:]})
        means = self.means and other.means and self.means | other.means
        return Profile(self.sums + other.sums, kept, self.of_exposed or other.of_exposed, means)

    @property
    def count(self) -> float:
        return float(self.sums[0])

    @property
    def mean(self) -> float:
        return float(self.sums[1] / self.count)

    @property
    def sd(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.sqrt(np.maximum(self.sums[2] / self.count - np.square(self.mean), 0)))


def _ends(values: Floats, each: int) -> Counter[float]:
    distinct, counts = np.unique(values, return_counts=True)
    ends = np.r_[: min(KEPT, len(distinct)), max(len(distinct) - KEPT, 0) : len(distinct)]
    return Counter(dict(zip(distinct[ends].tolist(), (each * counts[ends]).tolist(), strict=True)))


def profiles(plan: Plan, table: Table, rows: Rows) -> dict[str, Profile]:
    """Of each numeric exposure, by the repr of its name."""
    of_exposed = _are_amounts_of_exposed(plan, rows)
    found = {}
    for name, (x, variance, used) in plan.exposure.amounts(rows).items():
        means = Profile.of(x, 0, rows.used) if plan.exposure.gives == "moments" else None
        found[name] = replace(Profile.of(x, variance, used), of_exposed=of_exposed, means=means)
    return found


def _are_amounts_of_exposed(plan: Plan, rows: Rows) -> bool:
    if not isinstance(rows.columns, PrevalenceColumns) or rows.columns.has_amount is None:
        return False
    has_amount = rows.columns.has_amount[rows.used]
    shares = rows.columns.p[rows.used]
    # Bands cut a scale into pieces, and the people whom they leave out need not be at its zero.
    are_bands = plan.exposure.gives == "bands" and (has_amount.sum(axis=1) > 1).any()
    exposed = (shares * has_amount).sum(axis=1)
    return not are_bands and bool((exposed < _EVERYONE).any())
