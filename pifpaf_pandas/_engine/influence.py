"""Parameters that were fitted to the call's own rows, whose error is part of the sampling error."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._inference.cross_products import CrossProductFactor
from .._inference.designs import Design
from .._inference.parameters import Parameters
from .._inference.sparse import indicator_matrix
from .._inference.units import read_units
from .._inputs.table import Table
from .._limits import check_size
from .._typing import Floats, Mask, Sparse
from .accumulator import Accumulator
from .bound_call import BoundCall
from .rows import Rows
from .sums import Linearised


@dataclass(frozen=True, eq=False)
class Influence:
    """How far each unit of the design moves the fitted parameters."""

    parameters: list[Parameters]
    #: A column for each parameter. A row is a PSU, a replicate, or a row of the cross-product
    #: factor of the rows in use.
    totals: Floats
    #: Where each row is its own PSU, the rows not in use still move the parameters. This is the
    #: factor, by design stratum, of a column of 1 and their influence.
    unused: CrossProductFactor | None = None

    def jacobian(self, fraction: Linearised) -> Sparse:
        """What the parameters add to one estimate's Jacobian: shape (variants * domains, units)."""
        totals = self.totals
        if self.unused is not None:
            totals = np.vstack([totals, self.unused.rows[:, 1:]])
        check_size("Use fewer strata.", strata=len(fraction.value), PSUs=len(totals))
        gradients = [fraction.gradient_in(parameters) for parameters in self.parameters]
        return scipy.sparse.csr_array(scipy.sparse.hstack(gradients) @ totals.T)


def reduce_influence(
    plan: BoundCall, table: Table, rows: Rows, used: Mask, accumulator: Accumulator
) -> tuple[Influence, CrossProductFactor | None]:
    """The influence and, if each row is its own PSU, the factor of the statistics.

    `rows` are as they were read, before the estimator prepared them.
    """
    parameters = list(rows.influence)
    by_row = np.hstack(list(rows.influence.values()))
    if rows.replicates:
        return Influence(parameters, _replicate_steps(rows, by_row)), None

    unit = units = None
    if isinstance(plan.design, Design):
        unit, units = read_units(table, plan.design)
    if unit is None:
        unit = np.zeros(len(rows), int)
    n_units = len(units.size) if units else 1
    if units is not None and units.psus is not None:
        return Influence(parameters, indicator_matrix(unit, n_units).T @ by_row), None

    # One factor of the statistics and the influence together keeps the covariances between them.
    together = accumulator.cross_product_factor(replace(rows, used=used, beside=list(by_row.T)))
    split = together.rows.shape[1] - by_row.shape[1]
    only_in_model = ~used & by_row.any(axis=1)
    unused = CrossProductFactor.of([np.ones(len(rows)), *by_row.T], unit, n_units, only_in_model)
    influence = Influence(parameters, together.rows[:, split:], unused)
    return influence, replace(together, rows=together.rows[:, :split])


def _replicate_steps(rows: Rows, influence: Floats) -> Floats:
    """How far each replicate moves the parameters: one Newton step from the full sample's."""
    in_sample = rows.weights > 0
    # The replicates may be on another scale than the main weight, which a refit would not notice.
    scale = np.mean([weight @ in_sample for weight in rows.replicates]) / rows.weights.sum()
    per_weight = np.divide(1, scale * rows.weights, out=np.zeros(len(rows)), where=in_sample)
    return np.array([(weight * per_weight - 1) @ influence for weight in rows.replicates])
