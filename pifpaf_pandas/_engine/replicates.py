"""Sums under every replicate weight, as one matrix product for each chunk of rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy

from .._inference.cross_products import CrossProductFactor, root_of
from .._typing import Codes, Floats
from .accumulator import Accumulator
from .adding import run_starts
from .rows import Cells, Rows
from .sums import WEIGHT, Sums

#: A chunk has about this many replicate weights, or values of statistics, to stay near the cache.
CHUNK = 1 << 20
#: Up to this many numbers, each domain's cross products are added up as they come.
MOST_PRODUCTS = 1 << 23
#: Runs of a cell that are this long on average each get a dense product.
_LONG_RUN = 24


def under_replicates(cells: Cells, count: int) -> Cells:
    """The cells, with all the variants repeated for each replicate."""
    shifts = {token: np.tile(shift, count) for token, shift in cells.lookup.shifts.items()}
    lookup = replace(cells.lookup, shifts=shifts)
    return replace(cells, variants=cells.variants * count, lookup=lookup)


@np.errstate(all="ignore")
def reduce_replicates(
    accumulator: Accumulator, rows: Rows, with_factor: bool
) -> tuple[Sums, CrossProductFactor | None]:
    """The sums, of shape (replicates * variants, cells), and each domain's factor of the weights.

    The rank of that factor gives the degrees of freedom.
    """
    estimator = accumulator.estimator
    cells = accumulator.cells
    n_replicates = len(rows.replicates)
    n_statistics = estimator.statistic_count
    totals = np.zeros((len(cells), n_statistics, cells.variants, n_replicates))
    squared_weights = np.zeros((len(cells), n_replicates))
    weight_products = _WeightProducts(cells.domains, n_replicates)

    prepared = rows if estimator.reweighs else estimator.prepare(rows, cells)
    step = max(CHUNK // max(n_replicates, n_statistics * cells.variants), 1)
    for chunk, weights in _sorted_chunks(prepared, rows.replicates, len(cells), step):
        starts = run_starts(chunk.cell)
        run_cells = chunk.cell[starts]
        if not estimator.reweighs:
            totals[run_cells] += _by_run(_values(accumulator, chunk), starts, weights)
        if with_factor:
            weight_products.add(weights, cells.domain[chunk.cell], starts)
        np.square(weights, out=weights)
        squared_weights[run_cells] += np.add.reduceat(weights, starts, axis=1).T

    if estimator.reweighs:  # The statistics differ by replicate, so each needs its own pass.
        for replicate, weight in enumerate(rows.replicates):
            sums = accumulator.reduce(estimator.prepare(replace(rows, weight=weight), cells))
            totals[..., replicate] = np.transpose(list(sums.totals.values()), (2, 0, 1))

    shape = (n_statistics, n_replicates * cells.variants, len(cells))
    sums = Sums(
        totals=dict(enumerate(totals.transpose(1, 3, 2, 0).reshape(shape))),
        products={(WEIGHT, WEIGHT): squared_weights.T.repeat(cells.variants, axis=0)},
    )
    return sums, weight_products.factor() if with_factor else None


def _sorted_chunks(
    rows: Rows, replicates: Sequence[Floats], n_cells: int, step: int
) -> Iterator[tuple[Rows, Floats]]:
    """Chunks of the rows in use, sorted by cell, with weights of shape (replicates, rows).

    Each chunk's weights overwrite those of the one before.
    """
    buffer = np.empty(len(replicates) * min(step, len(rows)))
    # NumPy has a much quicker sort for integers of up to 16 bits.
    narrowest = np.min_scalar_type(-n_cells - 1)
    for start in range(0, len(rows), step):
        span = slice(start, start + step)
        order = np.argsort(rows.cell[span].astype(narrowest), kind="stable")
        if rows.used is not None:
            order = order[rows.used[span][order]]
        if not len(order):
            continue
        weights = buffer[: len(replicates) * len(order)].reshape(len(replicates), -1)
        for column, destination in zip(replicates, weights, strict=True):
            # In its default mode, `take` would write through a copy.
            column[span].take(order, out=destination, mode="clip")
        yield rows.take(span).take(order), weights


def _values(accumulator: Accumulator, chunk: Rows) -> Floats:
    """The values of all the statistics, of shape (statistics, variants, rows)."""
    shape = (accumulator.cells.variants, len(chunk))
    by_statistic = [1.0, *(statistic.values for statistic in accumulator.statistics(chunk))]
    return np.array([np.broadcast_to(values, shape) for values in by_statistic])


def _by_run(values: Floats, starts: Codes, weights: Floats) -> Floats:
    """Weighted totals of `_values`, of shape (runs, statistics, variants, replicates)."""
    *shape, n_rows = values.shape
    n_runs = len(starts)
    if _LONG_RUN * n_runs <= n_rows:
        flat = values.reshape(-1, n_rows)
        spans = pairwise([*starts.tolist(), n_rows])
        totals = [flat[:, start:stop] @ weights[:, start:stop].T for start, stop in spans]
        return np.reshape(totals, (n_runs, *shape, -1))
    # Short runs share one sparse product. It has a row for each statistic, variant and run.
    copies = math.prod(shape)
    row_starts = (starts + n_rows * np.arange(copies)[:, None]).ravel()
    matrix = scipy.sparse.csr_array(
        (values.ravel(), np.tile(np.arange(n_rows), copies), np.append(row_starts, values.size)),
        shape=(len(row_starts), n_rows),
    )
    return np.moveaxis((matrix @ weights.T).reshape(*shape, n_runs, -1), 2, 0)


class _WeightProducts:
    """Each domain's cross products of the replicate weights, as far as their rank needs them."""

    def __init__(self, domains: int, replicates: int) -> None:
        self.domains = domains
        #: If the products would take too much room, the weights themselves are kept.
        self.keeps_weights = domains * replicates**2 > MOST_PRODUCTS
        self.blocks = [np.empty((0, replicates))]
        self.owners = [np.empty(0, int)]
        with_products = 0 if self.keeps_weights else domains
        self.products = np.zeros((with_products, replicates, replicates))
        self.runs_seen = [0] * with_products
        self.has_full_rank = [False] * with_products

    def add(self, weights: Floats, domain_of_row: Codes, starts: Codes) -> None:
        if self.keeps_weights:
            self.blocks.append(weights.T.copy())
            self.owners.append(domain_of_row)
            return
        for start, stop in pairwise([*starts.tolist(), len(domain_of_row)]):
            domain = domain_of_row[start]
            if self.has_full_rank[domain]:  # More rows cannot raise it.
                continue
            self.products[domain] += weights[:, start:stop] @ weights[:, start:stop].T
            self.runs_seen[domain] += 1
            # Looking only after 1, 2, 4, ... runs costs little.
            if self.runs_seen[domain].bit_count() == 1:
                rank = len(root_of(self.products[domain], 1e-4))
                self.has_full_rank[domain] = rank == len(weights)

    def factor(self) -> CrossProductFactor:
        for domain, products in enumerate(self.products):
            block = root_of(products)
            self.blocks.append(block)
            self.owners.append(np.full(len(block), domain))
        return CrossProductFactor.gather(self.blocks, self.owners, self.domains)
