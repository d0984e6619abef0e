"""One published estimate that serves several rows, whose errors are then combined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.plan import Plan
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
    """A hash for each use of an estimate, equal for uses that must not both occur."""

    hashes: Any

    def __or__(self, other: Uses) -> Uses:
        return Uses(np.append(self.hashes, other.hashes))


def _observe(plan: Plan, table: Table, rows: Rows) -> dict[int, Uses]:
    seen = {}
    for at, spec in enumerate(plan.exposure.estimated()):
        if (plan.weights is not None or plan.call.joint) and not is_column(spec, table.names):
            wanted = np.flatnonzero(Reader(plan, table).wanted)
            entry = spec.stratum_index.locate(table, None) if isinstance(spec, ByStratum) else 0
            # In a Fit every row's error meets every other's; otherwise, only within its group.
            uses = table.groups.labels.take(table.groups.codes[wanted])
            uses = uses.set_axis(range(uses.shape[1]), axis=1).iloc[
                :, : 0 if plan.call.joint else None
            ]
            hashes = pd.util.hash_pandas_object(uses.assign(entry=take(entry, wanted)), index=False)
            seen[at] = Uses(hashes.to_numpy())
    return seen


def _review(found: Findings, seen: dict[int, Uses]) -> None:
    for at, uses in seen.items():
        if len(pd.unique(uses.hashes)) < len(uses.hashes):
            found.notes.append(repeated_message(found.plan.exposure.estimated()[at]))


CHECK = Check(_review, _observe)
