"""Sums under every replicate weight, as one matrix product for each chunk of rows."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._inference.cross_products import CrossProductFactor, root_of
from .._lazy import sparse
from .._typing import Codes, Floats
from .accumulator import Accumulator
from .rows import Cells, Rows
from .sums import WEIGHT, Sums

#: The replicate weights of a chunk, times its features, stay near the cache.
CHUNK = 1 << 20
#: Up to this many numbers, each group's cross products are added up as they come.
MOST_PRODUCTS = 1 << 23
#: Runs of a slot that are this long on average each get a dense product.
_LONG_RUN = 24


def under_replicates(cells: Cells, count: int) -> Cells:
    """Each replicate is another run of the variants."""
    shifts = {token: np.tile(each, count) for token, each in cells.lookup.shifts.items()}
    return replace(
        cells, variants=cells.variants * count, lookup=replace(cells.lookup, shifts=shifts)
    )


@np.errstate(all="ignore")
def reduce_replicates(
    accumulator: Accumulator, rows: Rows, with_roots: bool
) -> tuple[Sums, CrossProductFactor | None]:
    """The sums; and for the degrees of freedom, each group's roots of its replicate weights."""
    estimator, cells, count = accumulator.estimator, accumulator.cells, len(rows.replicates)
    statistics = 1 + estimator.supports()[-1][-1]
    totals = np.zeros((len(cells), statistics, cells.variants, count))
    squares, roots = np.zeros((len(cells), count)), _Products(cells.domains, count)
    prepared = rows if estimator.reweighs else estimator.prepare(rows, cells)
    step = max(CHUNK // max(count, statistics * cells.variants), 1)
    buffer = np.empty(count * min(step, len(rows)))
    for start in range(0, len(rows), step):
        span = slice(start, start + step)
        order = np.argsort(
            prepared.cell[span].astype(np.min_scalar_type(-len(cells) - 1)), kind="stable"
        )
        order = order if prepared.used is None else order[prepared.used[span][order]]
        if not len(order):
            continue
        chunk = prepared.take(span).take(order)
        weights = buffer[: count * len(order)].reshape(count, -1)
        for column, own in zip(rows.replicates, weights, strict=True):
            column[span].take(order, out=own, mode="clip")
        starts = np.flatnonzero(np.append(True, chunk.cell[1:] != chunk.cell[:-1]))
        if not estimator.reweighs:
            each = [1.0, *(statistic.values for statistic in accumulator.statistics(chunk))]
            values = np.array([np.broadcast_to(x, (cells.variants, len(chunk))) for x in each])
            totals[chunk.cell[starts]] += _by_run(values, starts, weights)
        if with_roots:
            roots.add(weights, cells.domain[chunk.cell], starts)
        squares[chunk.cell[starts]] += np.add.reduceat(np.square(weights, out=weights), starts, 1).T

    for at, weight in enumerate(rows.replicates if estimator.reweighs else ()):
        sums = accumulator.reduce(estimator.prepare(replace(rows, weight=weight), cells))
        totals[..., at] = np.transpose(list(sums.totals.values()), (2, 0, 1))
    by_feature = totals.transpose(1, 3, 2, 0).reshape(
        statistics, count * cells.variants, len(cells)
    )
    products = {(WEIGHT, WEIGHT): squares.T.repeat(cells.variants, axis=0)}
    return Sums(dict(enumerate(by_feature)), products), roots.close() if with_roots else None


def _by_run(values: Floats, starts: Codes, weights: Floats) -> Floats:
    """From features by variants by rows: runs by features by variants by replicates."""
    *shape, rows = values.shape
    if _LONG_RUN * len(starts) <= rows:
        flat, runs = values.reshape(-1, rows), pairwise([*starts.tolist(), rows])
        return np.reshape(
            [flat[:, a:b] @ weights[:, a:b].T for a, b in runs], (len(starts), *shape, -1)
        )
    copies = math.prod(shape)
    ends = np.append((starts + rows * np.arange(copies)[:, None]).ravel(), values.size)
    matrix = sparse.csr_array(
        (values.ravel(), np.tile(np.arange(rows), copies), ends), shape=(len(ends) - 1, rows)
    )
    return np.moveaxis((matrix @ weights.T).reshape(*shape, len(starts), -1), 2, 0)


class _Products:
    def __init__(self, groups: int, width: int) -> None:
        self.groups = groups
        self.products = np.zeros((groups * (groups * width**2 <= MOST_PRODUCTS), width, width))
        self.runs, self.full = [0] * len(self.products), [False] * len(self.products)
        self.rows, self.owners = [np.empty((0, width))], [np.empty(0, int)]

    def add(self, weights: Floats, group: Codes, starts: Codes) -> None:
        if not len(self.products):
            self.rows.append(weights.T.copy())
            self.owners.append(group)
            return
        for start, stop in pairwise([*starts.tolist(), len(group)]):
            if not self.full[own := group[start]]:
                self.products[own] += weights[:, start:stop] @ weights[:, start:stop].T
                self.runs[own] += 1
                # More rows cannot raise a rank that is full. Looking ever less often costs little.
                if self.runs[own].bit_count() == 1:
                    self.full[own] = len(root_of(self.products[own], 1e-4)) == len(weights)

    def close(self) -> CrossProductFactor:
        for group, products in enumerate(self.products):
            self.rows.append(root_of(products))
            self.owners.append(np.full(len(self.rows[-1]), group))
        return CrossProductFactor.gather(self.rows, self.owners, self.groups)
