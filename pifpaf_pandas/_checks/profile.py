"""What an exposure looks like, in a form that merges over pieces of the data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._engine.plan import Plan
from .._engine.rows import Rows
from .._inputs.table import Table
from .._threads import in_lanes
from .._typing import Floats, Mask, Values

#: How many of the greatest distinct values are kept, and of the least.
KEPT = 12
_SAMPLE = 10_000


@dataclass(frozen=True)
class Profile:
    """From a sample of the rows, and every row that lies above that sample."""

    #: A count, a sum and a sum of squares.
    sums: Floats
    #: About how many rows have each of the greatest and the least values.
    ends: Counter[float]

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
        return Profile(self.sums + other.sums, kept)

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
    return {name: Profile.of(*each) for name, each in plan.exposure.amounts(rows).items()}
