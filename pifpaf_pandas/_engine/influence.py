"""Parameters that were fitted to the call's own rows, whose error is part of the sampling error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._inference.cross_products import CrossProductFactor
from .._inference.designs import Design
from .._inference.parameters import Parameters
from .._inference.sparse import indicator_matrix
from .._inference.units import read_units
from .._inputs.table import Table
from .._lazy import sparse
from .._limits import check_size
from .._typing import Floats, Mask, Sparse
from .accumulator import Accumulator
from .plan import Plan
from .rows import Rows
from .sums import Linearised


@dataclass(frozen=True, eq=False)
class Influence:
    parameters: list[Parameters]
    #: Their totals side by side: a row for each PSU, replicate or root of the used rows.
    totals: Floats
    #: Where each row is its own PSU: by stratum, the roots of 1 and the unused rows' influence.
    unused: CrossProductFactor | None = None

    def jacobian(self, fraction: Linearised) -> Sparse:
        """What they add to one estimate's influence on each of the design's units."""
        totals = (
            self.totals
            if self.unused is None
            else np.vstack([self.totals, self.unused.rows[:, 1:]])
        )
        check_size("Use fewer strata.", strata=len(fraction.value), PSUs=len(totals))
        gradients = (
            fraction.gradients.get(of, sparse.csr_array((len(fraction.value), of.beta.size)))
            for of in self.parameters
        )
        return sparse.csr_array(sparse.hstack(list(gradients)) @ totals.T)


def reduce_influence(
    plan: Plan, table: Table, rows: Rows, used: Mask, accumulator: Accumulator
) -> tuple[Influence, CrossProductFactor | None]:
    """Also the used rows' roots, if each row is its own PSU. `rows` are as they were read."""
    parameters, each = list(rows.influence), np.hstack(list(rows.influence.values()))
    if rows.replicates:
        return Influence(parameters, _replicate_steps(rows, each)), None

    unit, units = (
        read_units(table, plan.design) if isinstance(plan.design, Design) else (None, None)
    )
    unit, count = (
        np.zeros(len(rows), int) if unit is None else unit,
        len(units.size) if units else 1,
    )
    if units is not None and units.psus is not None:
        return Influence(parameters, indicator_matrix(unit, count).T @ each), None

    roots = accumulator.roots(replace(rows, used=used, beside=list(each.T)))
    unused = CrossProductFactor.of(
        [np.ones(len(rows)), *each.T], unit, count, ~used & each.any(axis=1)
    )
    width = roots.rows.shape[1] - each.shape[1]
    return Influence(parameters, roots.rows[:, width:], unused), replace(
        roots, rows=roots.rows[:, :width]
    )


def _replicate_steps(rows: Rows, influence: Floats) -> Floats:
    """How far each replicate moves the parameters: one Newton step from the full sample's."""
    in_sample = rows.weights > 0
    # The replicates may be on another scale than the main weight, which a refit would not notice.
    scale = np.mean([weight @ in_sample for weight in rows.replicates]) / rows.weights.sum()
    per_weight = np.divide(1, scale * rows.weights, out=np.zeros(len(rows)), where=in_sample)
    return np.array([(weight * per_weight - 1) @ influence for weight in rows.replicates])
