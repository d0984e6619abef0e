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
from .interfaces import Estimator
from .readings import Gauge, Readings
from .row_statistic import RowStatistic
from .rows import Cells, Rows
from .sums import WEIGHT, Sums

CHUNK = 1 << 17


@dataclass(frozen=True, eq=False)
class Accumulator:
    """What to sum besides the features."""

    estimator: Estimator
    cells: Cells
    sampled: bool = True
    pairs: Collection[tuple[int, int]] = ()
    with_derivatives: bool = False
    gauges: Sequence[Gauge] = ()

    def reduce(self, rows: Rows) -> Sums:
        if self.cells.variants > 1:  # sorting costs little beside that much work on each row
            rows = rows.take(np.argsort(rows.cell, kind="stable"))
        if len(self.cells) * self.cells.variants > CHUNK:  # each lane would need long sums
            return self._lane(rows)
        first, *rest = in_lanes(lambda lane: self._lane(rows.take(lane)), len(rows))
        return sum(rest, first)

    @np.errstate(all="ignore")
    def roots(self, rows: Rows) -> CrossProductFactor:
        """For each slot, the cross products of all the variants' weighted features, and of 1."""
        count, variants = len(self.cells), self.cells.variants
        width = 1 + variants * (1 + self.estimator.supports()[-1][-1])
        width += len(rows.beside)
        blocks, owners = [np.empty((0, width))], [rows.cell[:0]]
        for chunk in self._chunks(rows):
            statistics = [RowStatistic(1.0), *self.statistics(chunk)]
            with_derivatives = [
                [each.values] if self.sampled else each.error_contributions for each in statistics
            ]
            for parts in zip_longest(*with_derivatives, fillvalue=0):
                columns = (
                    np.broadcast_to(x, (variants, len(chunk))) * chunk.weights for x in parts
                )
                blocks.append(np.vstack([np.ones(len(chunk)), *columns, *chunk.beside]).T)
                owners.append(chunk.cell)
            if sum(map(len, owners[1:])) > len(owners[0]) + 2 * width:
                held = CrossProductFactor.gather(blocks, owners, count)
                blocks, owners = [held.rows], [held.group]
        return CrossProductFactor.gather(blocks, owners, count)

    def _chunks(self, rows: Rows) -> Iterator[Rows]:
        step = max(CHUNK // self.cells.variants, 1)
        chunks = (rows.take(slice(at, at + step)).in_use() for at in range(0, len(rows), step))
        return filter(len, chunks)

    def statistics(self, rows: Rows) -> Iterator[RowStatistic]:
        """With a first axis for the variants, if there are several."""
        variants = self.cells.variants

        if variants > 1 and self.estimator.broadcasts:
            lookup = replace(rows.lookup, variant=np.arange(variants)[:, None])
            yield from self.estimator.statistics(
                replace(rows, lookup=lookup), self.with_derivatives
            )
            return

        def shaped(x: Values) -> Values:
            return x.reshape(variants, -1) if np.ndim(x) and variants > 1 else x

        for each in self.estimator.statistics(rows.repeated(variants), self.with_derivatives):
            yield RowStatistic(
                shaped(each.values),
                [(of, shaped(at), shaped(slope)) for of, at, slope in each.gradient],
                {message: shaped(mask) for message, mask in each.flags.items()},
                [shaped(x) for x in each.error_contributions],
                {name: shaped(x) for name, x in each.counts.items()},
                meaning=each.meaning,
            )

    # What overflows is found, and reported, when the sums are finished.
    @np.errstate(all="ignore")
    def _lane(self, rows: Rows) -> Sums:
        running = _Running(self)
        for chunk in self._chunks(rows):
            chunk, add = arrange(chunk, len(self.cells), running.scratch)
            running.add(chunk, add, self.statistics(chunk))
        return running.close()


class _Running:
    def __init__(self, accumulator: Accumulator) -> None:
        self.accumulator, self.shape = (
            accumulator,
            (accumulator.cells.variants, len(accumulator.cells)),
        )
        self.sums = Sums(
            {
                at: np.zeros(self.shape)
                for at in range(1 + accumulator.estimator.supports()[-1][-1])
            },
            {pair: np.zeros(self.shape) for pair in accumulator.pairs},
            {(WEIGHT, None): np.zeros(self.shape)},
        )
        self.partners = defaultdict(list)
        for first, second in accumulator.pairs:
            self.partners[second].append(first)
        self.last_use = dict(sorted(accumulator.pairs))
        #: Gradients in a parameter that all rows share, and in those that vary by row.
        self.shared: dict[tuple[int, Parameters, int], Floats] = {}
        self.varying: dict[tuple[int, Parameters], list[Sparse]] = defaultdict(list)
        # One buffer for all products stays in the cache.
        self.scratch = np.empty(max(CHUNK, self.shape[0]))

    def add(self, rows: Rows, add: Adder, statistics: Iterator[RowStatistic]) -> None:
        sums, weight, sampled = self.sums, rows.weight, self.accumulator.sampled
        add.count(sums.counts[WEIGHT, None])
        add(sums.totals[WEIGHT], weighted := rows.weights)
        held = {WEIGHT: [weighted] * sampled}
        self._add_products(WEIGHT, held, add)
        for at, statistic in enumerate(statistics, start=1):
            weighted = statistic.values if weight is None else statistic.values * weight
            add(sums.totals[at], weighted)
            if at in self.last_use:
                error_contributions = [
                    x if weight is None else x * weight for x in statistic.error_contributions
                ]
                held[at] = [weighted] if sampled else error_contributions
                self._add_products(at, held, add)
            for message, mask in statistic.flags.items():
                if np.any(mask):
                    add(self._own(sums.flags, (at, message)), mask * np.ones(len(rows)))
            if self.accumulator.with_derivatives:
                self._add_gradient(at, statistic, weight, add)
                readings = Readings(sums, at, add)
                for name, counted in statistic.counts.items():
                    readings.count(name, counted)
                for gauge in self.accumulator.gauges:
                    gauge(rows, statistic, readings)

    def _own(self, arrays: dict[Any, Floats], key: Hashable) -> Floats:
        if key not in arrays:
            arrays[key] = np.zeros(self.shape)
        return arrays[key]

    def _add_products(self, second: int, held: dict[int, list[Values]], add: Adder) -> None:
        for first in self.partners[second]:
            for a, b in zip(held[first], held[second], strict=False):
                add(self.sums.products[first, second], a, b)
        for first in self.partners[second]:
            if self.last_use[first] == second:
                del held[first]

    def _add_gradient(self, at: int, statistic: RowStatistic, weight: Values, add: Adder) -> None:
        for of, position, slope in statistic.gradient:
            if np.ndim(position) == 0:
                add(self._own(self.shared, (at, of, int(position))), slope, weight)
                continue
            shape, parts = (math.prod(self.shape), of.beta.size), self.varying[at, of]
            parts.append(add.entries(position, slope if weight is None else slope * weight, shape))
            # Folding only when the new entries outnumber the old keeps the work linear.
            if sum(part.nnz for part in parts[1:]) > parts[0].nnz + shape[0]:
                parts[:] = [_fold(parts).tocoo()]

    def close(self) -> Sums:
        shared = defaultdict(list)
        for (at, of, position), slopes in self.shared.items():
            shared[at, of].append((position, slopes.ravel()))
        gradients = {key: _fold(parts) for key, parts in self.varying.items()}
        for (at, of), terms in shared.items():
            positions, columns = zip(*sorted(terms, key=lambda term: term[0]), strict=True)
            gradients = added(gradients, {(at, of): in_columns(columns, positions, of.beta.size)})
        return replace(self.sums, gradients=gradients)


def _fold(parts: list[Sparse]) -> Sparse:
    rows, columns, values = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data")
    )
    return scatter(rows, columns, values, parts[0].shape)
