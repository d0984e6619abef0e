"""Reducing rows to sums, a cache-sized chunk at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from .._inference.cross_products import CrossProductFactor
from .._inference.parameters import Parameters
from .._inference.sparse import added, in_columns, scatter
from .._threads import in_lanes
from .._typing import Floats, Sparse, Values
from .adding import Adder, arrange
from .estimator import Estimator
from .readings import Gauge, Readings
from .row_statistic import RowStatistic
from .rows import Cells, Rows
from .sums import WEIGHT, Sums

#: The rows of a chunk, times the variants.
CHUNK = 1 << 17


@dataclass(frozen=True, eq=False)
class Accumulator:
    """What sums an estimator's row statistics by variant and cell."""

    estimator: Estimator
    cells: Cells
    #: Whether the rows are people. A table's variance is made of its error contributions.
    sampled: bool = True
    #: The pairs of statistics whose products are summed too.
    pairs: Collection[tuple[int, int]] = ()
    #: Whether gradients, counts and the gauges' readings are summed too.
    with_derivatives: bool = False
    gauges: Sequence[Gauge] = ()

    def reduce(self, rows: Rows) -> Sums:
        if self.cells.variants > 1:  # Sorting costs little beside that much work on each row.
            rows = rows.take(np.argsort(rows.cell, kind="stable"))
        if len(self.cells) * self.cells.variants > CHUNK:  # Each thread would need long sums.
            return self._reduce_in_chunks(rows)
        first, *rest = in_lanes(lambda lane: self._reduce_in_chunks(rows.take(lane)), len(rows))
        return sum(rest, first)

    @np.errstate(all="ignore")
    def cross_product_factor(self, rows: Rows) -> CrossProductFactor:
        """For each cell, the factor of a matrix with a row for each of the cell's rows.

        Its columns are 1; then each weighted statistic, under each variant; then `rows.beside`.
        """
        n_cells = len(self.cells)
        width = 1 + self.cells.variants * self.estimator.statistic_count + len(rows.beside)
        blocks = [np.empty((0, width))]
        owners = [rows.cell[:0]]
        for chunk in self._chunks(rows):
            for block in self._blocks(chunk):
                blocks.append(block)
                owners.append(chunk.cell)
            # Factoring only when the new rows outnumber the old keeps the work linear.
            if sum(map(len, owners[1:])) > len(owners[0]) + 2 * width:
                factor = CrossProductFactor.gather(blocks, owners, n_cells)
                blocks = [factor.rows]
                owners = [factor.group]
        return CrossProductFactor.gather(blocks, owners, n_cells)

    def _blocks(self, chunk: Rows) -> Iterator[Floats]:
        """A chunk's rows of that matrix. A table has a block for each of its independent errors."""
        statistics = [RowStatistic(1.0), *self.statistics(chunk)]
        if self.sampled:
            by_statistic = [[statistic.values] for statistic in statistics]
        else:
            by_statistic = [statistic.error_contributions for statistic in statistics]
        shape = (self.cells.variants, len(chunk))
        for columns in zip_longest(*by_statistic, fillvalue=0):
            weighted = (np.broadcast_to(column, shape) * chunk.weights for column in columns)
            yield np.vstack([np.ones(len(chunk)), *weighted, *chunk.beside]).T

    def _chunks(self, rows: Rows) -> Iterator[Rows]:
        step = max(CHUNK // self.cells.variants, 1)
        for start in range(0, len(rows), step):
            chunk = rows.take(slice(start, start + step)).in_use()
            if len(chunk):
                yield chunk

    def statistics(self, rows: Rows) -> Iterator[RowStatistic]:
        """The estimator's statistics, with a first axis for the variants if there are several."""
        variants = self.cells.variants
        if variants > 1 and self.estimator.broadcasts:
            lookup = replace(rows.lookup, variant=np.arange(variants)[:, None])
            rows = replace(rows, lookup=lookup)
            yield from self.estimator.statistics(rows, self.with_derivatives)
            return
        for statistic in self.estimator.statistics(rows.repeated(variants), self.with_derivatives):
            yield _by_variant(statistic, variants)

    # What overflows is found, and reported, when the sums are finished.
    @np.errstate(all="ignore")
    def _reduce_in_chunks(self, rows: Rows) -> Sums:
        running = _RunningSums(self)
        for chunk in self._chunks(rows):
            chunk, add = arrange(chunk, len(self.cells), running.scratch)
            running.add(chunk, add, self.statistics(chunk))
        return running.close()


def _by_variant(statistic: RowStatistic, variants: int) -> RowStatistic:
    """From shape (variants * rows,) to (variants, rows)."""

    def shaped(values: Values) -> Values:
        return values.reshape(variants, -1) if np.ndim(values) and variants > 1 else values

    return RowStatistic(
        shaped(statistic.values),
        [
            (parameters, shaped(position), shaped(slope))
            for parameters, position, slope in statistic.gradient
        ],
        {message: shaped(mask) for message, mask in statistic.flags.items()},
        [shaped(contribution) for contribution in statistic.error_contributions],
        {name: shaped(counts) for name, counts in statistic.counts.items()},
        meaning=statistic.meaning,
    )


class _RunningSums:
    """One thread's sums over the chunks that it has seen. A `number` is that of a statistic."""

    def __init__(self, accumulator: Accumulator) -> None:
        self.accumulator = accumulator
        variants = accumulator.cells.variants
        self.shape = (variants, len(accumulator.cells))
        numbers = range(accumulator.estimator.statistic_count)
        self.sums = Sums(
            totals={number: np.zeros(self.shape) for number in numbers},
            products={pair: np.zeros(self.shape) for pair in accumulator.pairs},
            counts={(WEIGHT, None): np.zeros(self.shape)},
        )
        #: For each statistic, those up to itself that it is multiplied by.
        self.partners = defaultdict(list)
        for first, second in accumulator.pairs:
            self.partners[second].append(first)
        #: For each statistic, the last that it is multiplied by.
        self.last_partner = dict(sorted(accumulator.pairs))
        #: Totals of the slopes in a parameter that all rows share, by its position.
        self.shared_slopes: dict[tuple[int, Parameters, int], Floats] = {}
        #: The same where the position varies by row, as COO arrays that are yet to be added.
        self.varying_slopes: dict[tuple[int, Parameters], list[Sparse]] = defaultdict(list)
        # One buffer for all products stays in the cache.
        self.scratch = np.empty(max(CHUNK, variants))

    def add(self, rows: Rows, add: Adder, statistics: Iterator[RowStatistic]) -> None:
        sums = self.sums
        sampled = self.accumulator.sampled
        weighted = rows.weights
        add.count(sums.counts[WEIGHT, None])
        add(sums.totals[WEIGHT], weighted)
        # By statistic, the arrays that a product is still to be taken of.
        held = {WEIGHT: [weighted] if sampled else []}
        self._add_products(WEIGHT, held, add)
        for number, statistic in enumerate(statistics, start=1):
            weighted = _weighted(statistic.values, rows.weight)
            add(sums.totals[number], weighted)
            if number in self.last_partner:
                if sampled:
                    held[number] = [weighted]
                else:
                    contributions = statistic.error_contributions
                    held[number] = [_weighted(values, rows.weight) for values in contributions]
                self._add_products(number, held, add)
            for message, mask in statistic.flags.items():
                if np.any(mask):
                    add(self._array(sums.flags, (number, message)), mask * np.ones(len(rows)))
            if self.accumulator.with_derivatives:
                self._add_gradient(number, statistic, rows.weight, add)
                self._take_readings(number, statistic, rows, add)

    def _array(self, arrays: dict[Any, Floats], key: Hashable) -> Floats:
        if key not in arrays:
            arrays[key] = np.zeros(self.shape)
        return arrays[key]

    def _add_products(self, second: int, held: dict[int, list[Values]], add: Adder) -> None:
        for first in self.partners[second]:
            for left, right in zip(held[first], held[second], strict=False):
                add(self.sums.products[first, second], left, right)
        for first in self.partners[second]:
            if self.last_partner[first] == second:
                del held[first]

    def _add_gradient(
        self, number: int, statistic: RowStatistic, weight: Floats | None, add: Adder
    ) -> None:
        height = math.prod(self.shape)
        for parameters, position, slope in statistic.gradient:
            if np.ndim(position) == 0:
                totals = self._array(self.shared_slopes, (number, parameters, int(position)))
                add(totals, slope, weight)
                continue
            matrices = self.varying_slopes[number, parameters]
            shape = (height, parameters.beta.size)
            matrices.append(add.entries(position, _weighted(slope, weight), shape))
            # Adding up only when the new entries outnumber the old keeps the work linear.
            if sum(matrix.nnz for matrix in matrices[1:]) > matrices[0].nnz + height:
                matrices[:] = [_sum_of(matrices).tocoo()]

    def _take_readings(self, number: int, statistic: RowStatistic, rows: Rows, add: Adder) -> None:
        readings = Readings(self.sums, number, add)
        for name, counts in statistic.counts.items():
            readings.count(name, counts)
        for gauge in self.accumulator.gauges:
            gauge(rows, statistic, readings)

    def close(self) -> Sums:
        """The sums, with one matrix of gradients for each statistic and set of parameters."""
        gradients = {key: _sum_of(matrices) for key, matrices in self.varying_slopes.items()}
        shared: dict[tuple[int, Parameters], dict[int, Floats]] = defaultdict(dict)
        for (number, parameters, position), slopes in self.shared_slopes.items():
            shared[number, parameters][position] = slopes.ravel()
        for (number, parameters), by_position in shared.items():
            positions = sorted(by_position)
            columns = [by_position[position] for position in positions]
            matrix = in_columns(columns, positions, parameters.beta.size)
            gradients = added(gradients, {(number, parameters): matrix})
        return replace(self.sums, gradients=gradients)


def _weighted(values: Values, weight: Floats | None) -> Values:
    return values if weight is None else values * weight


def _sum_of(matrices: list[Sparse]) -> Sparse:
    """Add COO arrays in one pass."""
    rows = np.concatenate([matrix.row for matrix in matrices])
    columns = np.concatenate([matrix.col for matrix in matrices])
    values = np.concatenate([matrix.data for matrix in matrices])
    return scatter(rows, columns, values, matrices[0].shape)
