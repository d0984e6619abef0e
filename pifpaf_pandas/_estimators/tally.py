"""The reduced form of some rows: all that is needed to finish, and far smaller."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inference.design import Units
from .._inference.replicate_rank import Span
from .._limits import check_size
from .._typing import Floats
from .model import WEIGHT, Model
from .rows import Cells, Rows, Slots
from .sums import Sums, Wanted, reduce


@dataclass(frozen=True, eq=False)
class Sampled:
    """Rows with their groups and design."""

    rows: Rows
    slots: Slots
    cells: Cells
    #: Rows left out as missing, by group.
    n_missing: Floats
    units: Units | None = None
    #: For summaries, the people behind each group.
    n: Floats | None = None
    replicates: list[Floats] = field(default_factory=list)
    #: What the checks need to know of the rows. Each entry merges over pieces with `|`.
    evidence: dict[Hashable, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Tally:
    """`Sampled`, with sums in place of rows."""

    sums: Sums
    slots: Slots
    cells: Cells
    n_missing: Floats
    units: Units | None
    n: Floats | None
    replicates: list[Sums]
    evidence: dict[Hashable, Any]
    resamples: Floats | None = None
    span: Span | None = None


def tally(model: Model, data: Sampled, joint: bool) -> Tally:
    """Reduce rows. With `joint`, keep what covariances between estimates need."""
    slots = data.slots
    by_psu = data.units is not None and data.units.psus is not None
    exact = model.summaries and not {"n", "se", "root"} & data.rows.columns.keys()
    features = 1 + model.supports()[-1][-1]
    width = features + (features + 1) * len(data.replicates)
    if not (by_psu or data.replicates or exact):
        width += features * (features + 1) // 2 if joint else 3 * features
    cure = "Use fewer strata, scenarios, draws or replicates in one call."
    check_size(cure, strata_or_their_PSUs=len(slots.cell), sums_for_each=width)
    pairs = [] if by_psu or data.replicates or exact else model.pairs(joint)
    squares = ((WEIGHT, WEIGHT),) if joint or data.replicates else ()
    wanted = Wanted(tuple(sorted({*pairs, *squares})), True, joint, slots.cell)

    def summed(rows: Rows, wanted: Wanted) -> Sums:
        rows = model.prepare(rows, slots.cell, len(data.cells.group))
        return reduce(model, rows, len(slots.cell), wanted)

    sums, rows = summed(data.rows, wanted), data.rows
    replicates = [
        summed(Rows(rows.slot, weight, rows.columns, rows.where, rows.used), Wanted(squares))
        for weight in data.replicates
    ]
    if 2 * np.count_nonzero(sums.count) < len(sums.count):  # worth dropping the empty slots
        filled = np.flatnonzero(sums.count)
        slots = Slots(slots.cell[filled], slots.unit[filled])
        sums, replicates = sums.take(filled), [each.take(filled) for each in replicates]
    return Tally(
        sums,
        slots,
        data.cells,
        data.n_missing,
        data.units,
        data.n,
        replicates,
        data.evidence,
    )
