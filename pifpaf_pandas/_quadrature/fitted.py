"""A family of distributions with its parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats
from .families import Family


@dataclass(frozen=True, eq=False)
class Fitted:
    """A distribution for each row: one family, cut to (low, high) and renormalised."""

    family: Family
    #: The family's two parameters, each of shape (rows,).
    a: Floats
    b: Floats
    low: float
    high: float

    def __len__(self) -> int:
        return len(self.a)

    def take(self, rows: Any) -> Fitted:
        return replace(self, a=self.a[rows], b=self.b[rows])

    @property
    def mass(self) -> Floats:
        """The probability of (low, high) before the cut."""
        return self.family.mass(self.low, self.high, self.a, self.b)

    def quantile(self, share: float) -> Floats:
        """The point with this share of the cut distribution below it."""
        below_range, _ = self.family.tails(self.low, self.a, self.b)
        _, above_range = self.family.tails(self.high, self.a, self.b)
        mass = self.mass
        below = below_range + share * mass
        above = above_range + (1 - share) * mass
        # The smaller tail has the more correct digits.
        return self.family.quantile(np.minimum(below, above), above < below, self.a, self.b)
