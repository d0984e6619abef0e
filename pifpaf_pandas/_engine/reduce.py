"""Reduce one piece of the data to its domain totals."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from .._inference.designs import Replicates
from .._inputs.by_stratum import DRAWS
from .._inputs.groups import Groups
from .._inputs.seeds import stream
from .._inputs.table import Table
from .._limits import check_size
from .._typing import Floats
from .accumulator import Accumulator
from .domain_totals import NOTATIONS, DomainTotals
from .influence import reduce_influence
from .plan import Plan
from .replicates import reduce_replicates
from .rows import Cells, Rows, map_arrays
from .sums import WEIGHT


class _VarianceFrom(Enum):
    """What must be summed for the sampling variance."""

    #: The totals by PSU or replicate are enough, or there is no sampling error.
    TOTALS = auto()
    #: Each row is its own PSU, so the products of pairs of statistics are needed.
    PRODUCTS = auto()
    #: The same, but across variants or with a model's influence, where a factor is smaller.
    FACTOR = auto()


def reduce_rows(
    plan: Plan, frame: pd.DataFrame, groups: Groups | None, piece: int = 0
) -> DomainTotals:
    """Without `groups`, the rows are one domain, or each summary is one.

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
    evidence: dict[Hashable, Any] = {NOTATIONS: table.all_notations()}
    if plan.drawn is not None:
        rows = _with_draws(plan, rows, piece)
    else:
        evidence.update(domain_totals.evidence)
        for observe in {check.observe for check in plan.call.checks if check.observe}:
            evidence[observe] = observe(plan, table, rows)
        if plan.call.resample is not None:
            resamples = plan.call.resample._in_piece(plan, rows, domain_totals)
            domain_totals = replace(domain_totals, resamples=resamples)
    return _summed(plan, table, rows, replace(domain_totals, evidence=evidence))


def _table(plan: Plan, frame: pd.DataFrame, groups: Groups | None) -> tuple[Table, Floats | None]:
    """The rows, with no domain for those outside the subset; and how many each domain keeps."""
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
    """A table's rows, with a draw of their means or prevalences for each variant."""
    if plan.exposure.sampled:
        return rows
    rows = rows.in_use()
    count = len(plan.extra[DRAWS])
    drawn = plan.exposure.drawn(rows, count, stream(plan.seed, piece))
    # The draws are the last dimension of the variants, and are the same along the others.
    draw = np.arange(plan.variants) % count if plan.variants > count else slice(None)
    return replace(rows, varying=map_arrays(lambda draws: draws[:, draw], drawn))


def _summed(plan: Plan, table: Table, rows: Rows, domain_totals: DomainTotals) -> DomainTotals:
    """The domain totals, with every sum that the estimates and their variances need."""
    cells = domain_totals.cells
    variance_from = _variance_from(plan, rows, domain_totals)
    _check_size_of_sums(plan, rows, cells, variance_from)

    accumulator = Accumulator(plan.estimator, cells, plan.exposure.sampled)
    prepared = plan.estimator.prepare(rows, cells)
    for_full_sample = replace(
        accumulator,
        pairs=_pairs(plan, rows, variance_from),
        with_derivatives=plan.drawn is None,
        gauges=[partial(check.gauge, plan) for check in plan.call.checks if check.gauge],
    )
    domain_totals = replace(domain_totals, sums=for_full_sample.reduce(prepared))

    if isinstance(plan.design, Replicates):
        needs_dof = plan.design.dof is None and plan.drawn is None
        replicates, factor = reduce_replicates(accumulator, rows, with_factor=needs_dof)
        domain_totals = replace(domain_totals, replicates=replicates, replicate_factor=factor)
    if rows.influence:
        used = np.ones(len(rows), bool) if prepared.used is None else prepared.used
        influence, factor = reduce_influence(plan, table, rows, used, accumulator)
        domain_totals = replace(domain_totals, influence=influence, factor=factor)
    elif variance_from is _VarianceFrom.FACTOR:
        # A table's error contributions come only with the derivatives.
        for_factor = replace(accumulator, with_derivatives=not accumulator.sampled)
        domain_totals = replace(domain_totals, factor=for_factor.cross_product_factor(prepared))

    if variance_from is _VarianceFrom.FACTOR:  # The factor refers to the cells by their numbers.
        return domain_totals
    return _without_empty_cells(domain_totals)


def _variance_from(plan: Plan, rows: Rows, domain_totals: DomainTotals) -> _VarianceFrom:
    has_psus = domain_totals.units is not None and domain_totals.units.psus is not None
    if has_psus or rows.replicates or plan.exposure.fixed:
        return _VarianceFrom.TOTALS
    # A table's errors are not linearised if it states none, or if this pass draws them.
    if not plan.exposure.sampled and (plan.drawn is not None or not plan.exposure.estimated()):
        return _VarianceFrom.TOTALS
    if rows.influence or (plan.joint and domain_totals.cells.variants > 1):
        return _VarianceFrom.FACTOR
    return _VarianceFrom.PRODUCTS


def _check_size_of_sums(plan: Plan, rows: Rows, cells: Cells, variance_from: _VarianceFrom) -> None:
    statistics = plan.estimator.statistic_count
    width = statistics + (statistics + 1) * len(rows.replicates)
    if variance_from is _VarianceFrom.FACTOR:
        rows_in_cell = len(rows) // max(len(cells), 1)
        width += statistics * min(statistics * cells.variants, rows_in_cell)
    elif variance_from is _VarianceFrom.PRODUCTS and plan.joint:
        width += statistics * (statistics + 1) // 2
    elif variance_from is _VarianceFrom.PRODUCTS:
        width += 3 * statistics
    cure = "Use fewer strata, scenarios, draws or replicates in one call."
    check_size(cure, strata_or_their_PSUs=len(cells), sums_for_each=width * cells.variants)


def _pairs(plan: Plan, rows: Rows, variance_from: _VarianceFrom) -> list[tuple[int, int]]:
    """The pairs of statistics whose products are to be summed, in order."""
    pairs = set()
    if plan.joint or rows.replicates:
        pairs.add((WEIGHT, WEIGHT))
    if variance_from is _VarianceFrom.PRODUCTS:
        supports = plan.estimator.supports()
        if plan.joint:
            supports = [tuple(range(plan.estimator.statistic_count))]
        for support in supports:
            pairs.update(combinations_with_replacement(support, 2))
    if not plan.exposure.sampled:  # A table's weights have no error.
        pairs = {pair for pair in pairs if WEIGHT not in pair}
    return sorted(pairs)


def _without_empty_cells(domain_totals: DomainTotals) -> DomainTotals:
    """Drop the cells that have no rows, if they are so many that it pays."""
    is_filled = domain_totals.sums.rows > 0
    if not 0 < 2 * is_filled.sum() < len(is_filled):
        return domain_totals
    cells = domain_totals.cells
    cells = replace(cells, subdomain=cells.subdomain[is_filled], unit=cells.unit[is_filled])
    # An empty cell adds its zeros to a neighbour.
    place = np.maximum(np.cumsum(is_filled) - 1, 0)
    sums = domain_totals.sums.moved(place, len(cells))
    replicates = domain_totals.replicates
    if replicates is not None:
        replicates = replicates.moved(place, len(cells))
    return replace(domain_totals, cells=cells, sums=sums, replicates=replicates)
