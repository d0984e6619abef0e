"""The reduced form of some rows: all that is needed to finish, and far smaller."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from .._inference.cross_products import CrossProductFactor
from .._inference.designs import Replicates
from .._inference.units import Units
from .._inputs.by_stratum import DRAWS
from .._inputs.groups import Groups
from .._inputs.seeds import stream
from .._inputs.table import Table
from .._limits import check_size
from .._typing import Floats
from .accumulator import Accumulator
from .influence import Influence, reduce_influence
from .plan import Plan
from .replicates import reduce_replicates
from .rows import Cells, Rows, map_arrays
from .sums import WEIGHT, Sums


@dataclass(frozen=True, eq=False)
class DomainTotals:
    #: A row for each group.
    labels: pd.DataFrame
    cells: Cells
    #: By group: the rows left out as missing and, for a table, the people behind it.
    n_missing: Floats
    n: Floats | None = None
    units: Units | None = None
    #: By group, the rows inside the call's subset, if it has one.
    inside: Floats | None = None
    sums: Sums = field(default_factory=Sums)
    #: By slot, in place of products of features, where variants need their covariances.
    roots: CrossProductFactor | None = None
    #: The sums under each replicate weight, and by group the weights' own cross products.
    replicates: Sums | None = None
    replicate_roots: CrossProductFactor | None = None
    resamples: Floats | None = None
    influence: Influence | None = None
    #: What each check saw, and what else is known of the rows. Entries merge with `|`.
    evidence: Mapping[Hashable, Any] = field(default_factory=dict)


def reduce_rows(
    plan: Plan, frame: pd.DataFrame, groups: Groups | None, piece: int = 0
) -> DomainTotals:
    """Without `groups`, the rows are one stratum, or each summary is one.

    Each `piece` of the data has its own number, and so its own random draws.
    """
    table, inside = _table(plan, frame, groups)
    rows, domain_totals = plan.exposure.read(plan, table)
    domain_totals = replace(domain_totals, inside=inside)
    check_size(
        "Split the call.",
        strata=len(domain_totals.labels),
        outcomes_and_scenarios=len(plan.questions),
        values_for_each=5,
    )
    notations: dict[Hashable, Any] = {"notations": table.all_notations()}
    if plan.drawn is not None:
        return _summed(
            plan, table, _with_draws(plan, rows, piece), replace(domain_totals, evidence=notations)
        )
    observers = {check.observe for check in plan.call.checks if check.observe}
    evidence: dict[Hashable, Any] = {observe: observe(plan, table, rows) for observe in observers}
    evidence = {**evidence, **domain_totals.evidence, **notations}
    if plan.call.resample is not None:
        domain_totals = replace(
            domain_totals, resamples=plan.call.resample._in_piece(plan, rows, domain_totals)
        )
    return _summed(plan, table, rows, replace(domain_totals, evidence=evidence))


def _table(plan: Plan, frame: pd.DataFrame, groups: Groups | None) -> tuple[Table, Floats | None]:
    """The rows, with no group for those outside the subset; and how many each group keeps."""
    if groups is None and plan.call.row_by_row:
        groups = Groups.by_index(frame.index)
    table = Table(frame, groups)
    if plan.call.subset is None:
        return table, None
    codes = np.where(plan.call.subset.inside(table), table.groups.codes, -1)
    inside = np.bincount(codes[codes >= 0], minlength=len(table.groups)).astype(float)
    groups = replace(table.groups, codes=codes, before_subset=table.groups.codes)
    return Table(frame, groups), inside


def _with_draws(plan: Plan, rows: Rows, piece: int) -> Rows:
    if plan.exposure.sampled:
        return rows
    rows, count = rows.in_use(), len(plan.extra[DRAWS])
    drawn = plan.exposure.drawn(rows, count, stream(plan.seed, piece))
    # The draws are the last dimension of the variants, and are the same along the others.
    draw = np.arange(plan.variants) % count if plan.variants > count else slice(None)
    return replace(rows, varying=map_arrays(lambda draws: draws[:, draw], drawn))


def _summed(plan: Plan, table: Table, rows: Rows, domain_totals: DomainTotals) -> DomainTotals:
    estimator, cells, joint = plan.estimator, domain_totals.cells, plan.joint
    supports = estimator.supports()
    statistics = 1 + supports[-1][-1]
    # Where each row is its own PSU, variances need the products of the features.
    by_psu = domain_totals.units is not None and domain_totals.units.psus is not None
    by_row = not (by_psu or rows.replicates or plan.exposure.fixed) and (
        plan.exposure.sampled or (plan.drawn is None and plan.exposure.estimated())
    )
    rooted = by_row and (rows.influence or (joint and cells.variants > 1))
    width = statistics + (statistics + 1) * len(rows.replicates)
    if rooted:
        width += statistics * min(statistics * cells.variants, len(rows) // max(len(cells), 1))
    elif by_row:
        width += statistics * (statistics + 1) // 2 if joint else 3 * statistics
    cure = "Use fewer strata, scenarios, draws or replicates in one call."
    check_size(cure, strata_or_their_PSUs=len(cells), sums_for_each=width * cells.variants)

    squares = [(WEIGHT, WEIGHT)] if joint or rows.replicates else []
    together = [] if rooted or not by_row else [range(statistics)] if joint else supports
    pairs = {*squares, *(p for each in together for p in combinations_with_replacement(each, 2))}
    if not plan.exposure.sampled:  # a table's weights have no error
        pairs = {pair for pair in pairs if WEIGHT not in pair}
    accumulator, prepared = (
        Accumulator(estimator, cells, plan.exposure.sampled),
        estimator.prepare(rows, cells),
    )
    gauges = [partial(check.gauge, plan) for check in plan.call.checks if check.gauge]
    sums = replace(
        accumulator, pairs=sorted(pairs), with_derivatives=plan.drawn is None, gauges=gauges
    ).reduce(prepared)
    if isinstance(plan.design, Replicates):
        with_roots = plan.design.dof is None and plan.drawn is None
        replicates, roots = reduce_replicates(accumulator, rows, with_roots)
        domain_totals = replace(domain_totals, replicates=replicates, replicate_roots=roots)
    if rows.influence:
        used = np.ones(len(rows), bool) if prepared.used is None else prepared.used
        influence, roots = reduce_influence(plan, table, rows, used, accumulator)
        domain_totals = replace(domain_totals, influence=influence, roots=roots)
    elif rooted:
        domain_totals = replace(
            domain_totals,
            roots=replace(accumulator, with_derivatives=not accumulator.sampled).roots(prepared),
        )
    if rooted:
        return replace(domain_totals, sums=sums)
    filled = sums.rows > 0
    if 0 < 2 * filled.sum() < len(filled):  # worth dropping the empty slots
        cells = replace(cells, subdomain=cells.subdomain[filled], unit=cells.unit[filled])
        place = np.maximum(np.cumsum(filled) - 1, 0)
        sums = sums.moved(place, len(cells))
        domain_totals = replace(
            domain_totals,
            replicates=domain_totals.replicates
            and domain_totals.replicates.moved(place, len(cells)),
        )
    return replace(domain_totals, cells=cells, sums=sums)
