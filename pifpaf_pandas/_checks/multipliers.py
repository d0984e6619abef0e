"""Replicate columns that hold multipliers of the weight, and not whole weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Floats

MULTIPLIERS = (
    "The replicate columns average about 1 whatever the weight, so they look like multipliers, "
    "and the standard errors are wrong. Multiply each by the weight first, as in "
    "df[columns] = df[columns].mul(df[weight], axis=0)."
)


@dataclass(frozen=True)
class Centre:
    """Where a row's mean replicate lies, over a sample of the rows."""

    #: Sums of squared distances from 1, and from the weight.
    from_one: float
    from_weight: float
    #: With equal weights, multipliers give the right answer.
    weights: frozenset[float]

    @classmethod
    def of(cls, weight: Floats, replicates: Sequence[Floats]) -> Centre:
        every = slice(None, None, max(len(weight) // 2000, 1))
        weight, mean = weight[every], np.mean([column[every] for column in replicates], axis=0)
        weight, mean = weight[weight > 0], mean[weight > 0]
        distinct = frozenset(np.unique(weight)[:2].tolist())
        return cls(np.sum((mean - 1) ** 2), np.sum((mean - weight) ** 2), distinct)

    def __or__(self, other: Centre) -> Centre:
        return Centre(
            self.from_one + other.from_one,
            self.from_weight + other.from_weight,
            self.weights | other.weights,
        )

    def doubts(self) -> list[str]:
        return [MULTIPLIERS] * bool(len(self.weights) > 1 and self.from_one < self.from_weight / 4)
