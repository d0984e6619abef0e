"""A number for each row, whose weighted total an estimate is made of."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from .._inference.parameters import Gradient, scaled
from .._risks.evaluated import Evaluated
from .._typing import Floats, Values


class LevelTable(NamedTuple):
    """What a row of prevalences holds. Each array has shape (rows, levels)."""

    shares: Floats
    excess: Floats


@dataclass(frozen=True)
class Meaning:
    """What a row statistic stands for. The engine only passes this on to the checks."""

    #: The observed RR - 1; the RR that a policy averts; or an observed number that is no risk.
    role: Literal["risk", "averted", "other"]
    outcome: int
    #: For a table of prevalences: its levels as observed, and under the policy.
    levels: LevelTable | None = None
    changed_levels: LevelTable | None = None


@dataclass
class RowStatistic(Evaluated):
    """A number for each row, such as its RR - 1, with the gradient of that same number.

    Arrays have shape (rows,), or (variants, rows) for an estimator that broadcasts.
    """

    #: For a table: how far one standard error of each independent input moves it.
    error_contributions: list[Values] = field(default_factory=list)
    #: By name, numbers of rows that are to be added up without their weights.
    counts: dict[Hashable, Values] = field(default_factory=dict)
    #: For a table of prevalences, what it is the sum of.
    levels: LevelTable | None = None
    meaning: Meaning | None = None

    @classmethod
    def of(cls, evaluated: Evaluated) -> RowStatistic:
        return cls(evaluated.values, evaluated.gradient, evaluated.flags)

    def minus(self, changed: RowStatistic) -> RowStatistic:
        """What a change averts. Subtracting row by row keeps the digits of a small change."""
        contributions = zip_longest(
            self.error_contributions, changed.error_contributions, fillvalue=0
        )
        return RowStatistic(
            self.values - changed.values,
            _difference(self.gradient, changed.gradient),
            changed.flags,
            [before - after for before, after in contributions],
        )

    def among(self, share: Evaluated) -> RowStatistic:
        """What a change averts if only a share of people meet it, by the product rule."""
        product = self.times(share.values)
        return RowStatistic(
            product.values,
            product.gradient + scaled(share.gradient, self.values),
            {message: mask & (share.values > 0) for message, mask in self.flags.items()},
            [share.values * contribution for contribution in self.error_contributions],
        )

    def __add__(self, other: RowStatistic) -> RowStatistic:
        total = RowStatistic.of(self.plus(other))
        contributions = zip_longest(
            self.error_contributions, other.error_contributions, fillvalue=0
        )
        total.error_contributions = [first + second for first, second in contributions]
        return total


def _difference(first: Gradient, second: Gradient) -> Gradient:
    """The two often list the same parameters in turn, and each such pair makes one term."""
    terms: Gradient = []
    paired = 0
    for (parameters, position, slope), (others, other_position, other_slope) in zip(
        first, second, strict=False
    ):
        if parameters == others and np.array_equal(position, other_position):
            terms.append((parameters, position, np.subtract(slope, other_slope, dtype=float)))
        else:
            terms += [(parameters, position, slope), (others, other_position, -1.0 * other_slope)]
        paired += 1
    terms += first[paired:]
    terms += [(others, position, -1.0 * slope) for others, position, slope in second[paired:]]
    return terms
