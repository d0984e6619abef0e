"""The bootstrap: a block of resamples is one long table, in which each has its own groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inference.covariance import Covariance
from .._inference.design import weigh_strata
from .._inference.multipliers import Multipliers
from .._progress import progress
from .._spec.bootstrap import Bootstrap, streams
from .._spec.designs import Design
from .._typing import Codes, Floats
from .fractions import fractions
from .model import Model
from .rows import Cells, Rows
from .sums import Wanted, reduce
from .tally import Sampled

#: Rows in a block, unless one resample has more.
BLOCK = 1 << 19


@np.errstate(all="ignore")
def bootstrap(model: Model, data: Sampled, design: Design | None, options: Bootstrap) -> Floats:
    """Draws of every estimate, shape (groups, estimates in each, resamples)."""
    rows, cells, total = data.rows.in_use(), data.cells, options.n_resamples
    draws = np.full((cells.groups, len(model.supports()), total), np.nan)
    if not len(rows):
        return draws
    psu, multipliers = _number_psus(data, rows.slot, design, options.kind == "bayesian")
    rows = replace(rows, slot=data.slots.cell[rows.slot])
    risks = {each.risk.parameters.token: each.risk.parameters for each in model.outcomes}
    for_people, for_risks = streams(options.rng, 2)
    widest = max(
        multipliers.psus.sum(), len(rows), len(cells.group), *(p.beta.size for p in risks.values())
    )
    step = max(BLOCK // widest, 1)
    with progress(total, "Bootstrap", "resamples") as bar:
        for start in range(0, total, step):
            count = min(step, total - start)
            drawn = {
                token: each.beta.ravel() + Covariance.of_risk(each).draw(count, for_risks).T
                for token, each in risks.items()
            }
            weights = multipliers.draw(count, for_people)[:, psu]
            draws[:, :, start : start + count] = _block(model, rows, cells, weights, drawn)
            bar.update(count)
    return draws


def _number_psus(
    data: Sampled, slot: Codes, design: Design | None, bayesian: bool
) -> tuple[Codes, Multipliers]:
    """Each row's PSU. PSUs with no row in use keep their numbers, and so stay in the design."""
    units, unit = data.units, data.slots.unit[slot]
    if design is None or units is None:
        group = data.cells.group[data.slots.cell[slot]]
        multipliers = Multipliers(np.bincount(group), None, bayesian)
        return multipliers.starts[group] + _rank(group), multipliers
    strata = weigh_strata(units, design)
    multipliers = Multipliers(strata.psus.astype(np.int64), strata, bayesian)
    if units.psus is None:
        return multipliers.starts[unit] + _rank(unit), multipliers
    real = np.flatnonzero(units.size)
    number = np.zeros(len(units.size), dtype=np.int64)
    number[real] = multipliers.starts[units.stratum[real]] + _rank(units.stratum[real])
    return number[unit], multipliers


def _rank(codes: Codes) -> Codes:
    """How many earlier entries have the same code."""
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    rank = np.empty(len(codes), dtype=np.int64)
    rank[order] = np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rank


def _block(
    model: Model, rows: Rows, cells: Cells, multipliers: Floats, drawn: dict[str, Floats]
) -> Floats:
    count, size = len(multipliers), len(cells.group)
    replicate, row = np.nonzero(multipliers)
    long = rows.take(row)
    weight = multipliers[replicate, row] * (1 if long.weight is None else long.weight)
    where = replace(long.where, replicate=replicate, drawn=drawn)
    long = Rows(long.slot + size * replicate, weight, long.columns, where)

    replicate, cell = np.divmod(np.arange(count * size), size)
    where = replace(cells.where.take(cell), replicate=replicate, drawn=drawn)
    copies = Cells(cells.group[cell] + cells.groups * replicate, cells.groups * count, where)
    every = np.arange(count * size)
    sums = reduce(model, model.prepare(long, every, len(every)), len(every), Wanted())
    estimates = [
        f.estimate for f in fractions(model, sums.by_cell(every, len(every)), copies, False)
    ]
    return np.reshape(estimates, (len(estimates), count, cells.groups)).transpose(2, 0, 1)
