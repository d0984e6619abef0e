"""One published estimate that serves several rows, whose errors are then combined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.rows import Rows
from .._exposures.summaries import Reader
from .._inputs.by_stratum import ByStratum, take
from .._inputs.table import Table, is_column


def repeated_message(spec: Any) -> str:
    return (
        f"One estimate ({spec!r}) is repeated over several rows, and each copy counts as a sample "
        "of its own. Pooled or totalled, n is then too large and the interval too narrow. Give "
        "each row the estimate from its own sample; or, if there is only one sample, use one row "
        "for all of its people. Copying the estimate into a column only hides the problem."
    )


@dataclass(frozen=True)
class Uses:
    """The uses of one estimate, as hashes. Two are equal if their errors would be combined."""

    hashes: Any

    def __or__(self, other: Uses) -> Uses:
        return Uses(np.append(self.hashes, other.hashes))


def _observe(plan: BoundCall, table: Table, rows: Rows) -> dict[int, Uses]:
    """By place among the exposure's estimates, the uses of those that are not columns."""
    combines_rows = plan.weights is not None or plan.call.joint
    if not combines_rows:
        return {}
    return {
        place: _uses(plan, table, estimate)
        for place, estimate in enumerate(plan.exposure.estimated())
        if not is_column(estimate, table.names)
    }


def _uses(plan: BoundCall, table: Table, estimate: Any) -> Uses:
    """For each wanted row, its domain and the entry of the estimate that it reads."""
    wanted = np.flatnonzero(Reader(plan, table).wanted)
    entry = estimate.stratum_index.locate(table, None) if isinstance(estimate, ByStratum) else 0
    keys = table.groups.labels.take(table.groups.codes[wanted])
    # The keys are numbered, since one of them could be named "entry".
    keys = keys.set_axis(range(keys.shape[1]), axis=1)
    if plan.call.joint:  # In a Fit every row's error meets every other's, whatever its domain.
        keys = keys.iloc[:, :0]
    hashes = pd.util.hash_pandas_object(keys.assign(entry=take(entry, wanted)), index=False)
    return Uses(hashes.to_numpy())


def _review(findings: Findings, seen: dict[int, Uses]) -> None:
    for place, uses in seen.items():
        if len(pd.unique(uses.hashes)) < len(uses.hashes):
            findings.notes.append(repeated_message(findings.plan.exposure.estimated()[place]))


CHECK = Check(_review, _observe)
