"""Replicate columns that hold multipliers of the weight, and not whole weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.plan import Plan
from .._engine.rows import Rows
from .._inputs.table import Table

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

    def __or__(self, other: Centre) -> Centre:
        return Centre(
            self.from_one + other.from_one,
            self.from_weight + other.from_weight,
            self.weights | other.weights,
        )


def _observe(plan: Plan, table: Table, rows: Rows) -> Centre:
    if not rows.replicates:
        return Centre(0, 0, frozenset())
    every = slice(None, None, max(len(rows) // 2000, 1))
    weight, mean = rows.weights[every], np.mean([each[every] for each in rows.replicates], axis=0)
    weight, mean = weight[weight > 0], mean[weight > 0]
    distinct = frozenset(np.unique(weight)[:2].tolist())
    return Centre(np.sum((mean - 1) ** 2), np.sum((mean - weight) ** 2), distinct)


def _review(found: Findings, centre: Centre) -> None:
    if len(centre.weights) > 1 and centre.from_one < centre.from_weight / 4:
        found.notes.append(MULTIPLIERS)


CHECK = Check(_review, _observe)
