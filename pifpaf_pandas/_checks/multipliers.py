"""Replicate columns that hold multipliers of the weight, and not whole weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.rows import Rows
from .._inputs.table import Table
from .._typing import Floats

MULTIPLIERS = (
    "The replicate columns have about the same mean in every row, whatever its weight, so they "
    "look like multipliers, and the standard errors are wrong. Multiply each by the weight first, "
    "as in df[columns] = df[columns].mul(df[weight], axis=0)."
)
#: About this many rows of each piece of the data are looked at.
_SAMPLE = 2000


@dataclass(frozen=True)
class MeanReplicates:
    """The main weight and the mean of the replicate columns, in a sample of the rows."""

    weight: Floats
    mean: Floats

    def __or__(self, other: MeanReplicates) -> MeanReplicates:
        return MeanReplicates(
            np.append(self.weight, other.weight), np.append(self.mean, other.mean)
        )


def _observe(plan: BoundCall, table: Table, rows: Rows) -> MeanReplicates:
    if not rows.replicates:
        return MeanReplicates(np.empty(0), np.empty(0))
    sample = slice(None, None, max(len(rows) // _SAMPLE, 1))
    weight = rows.weights[sample]
    mean = np.mean([replicate[sample] for replicate in rows.replicates], axis=0)
    return MeanReplicates(weight[weight > 0], mean[weight > 0])


def _review(findings: Findings, seen: MeanReplicates) -> None:
    # With equal weights, multipliers give the right answer.
    if not len(seen.weight) or not np.ptp(seen.weight):
        return
    # Whole weights are proportional to the main weight, on whatever scale either is.
    if _variation(seen.mean) < _variation(seen.mean / seen.weight) / 2:
        findings.notes.append(MULTIPLIERS)


def _variation(values: Floats) -> float:
    """The coefficient of variation."""
    return float(np.std(values / np.mean(values)))


CHECK = Check(_review, _observe)
