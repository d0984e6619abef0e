"""Reduce rows to sums per slot, a cache-sized chunk at a time, and merge such sums."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inference.sparse import from_terms, picker, scatter
from .._inputs.by_stratum import take
from .._threads import in_lanes
from .._typing import Codes, Floats, Mask, Sparse, Values
from .adding import Adder, arrange
from .model import WEIGHT, Feature, Model, Totals
from .plausibility import FEW_EXPOSED, NOTABLE_RISK
from .rows import Rows

CHUNK = 1 << 17

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Wanted:
    """What to sum besides the features."""

    pairs: tuple[Pair, ...] = ()
    #: Gradients, peaks and flags.
    errors: bool = False
    #: Peaks of all rows, not only of notable ones.
    exact_peaks: bool = False
    #: The cell of each slot, to tell when every cell has enough exposed people.
    cell: Codes | None = None


@dataclass
class Sums:
    """Everything an estimate and its variance need. The last axis runs over slots."""

    count: Floats
    #: Of w * feature.
    totals: Floats
    #: Of w ** 2 * one feature * another.
    products: dict[Pair, Floats]
    #: Of w * gradient, as slots by parameters.
    gradients: dict[int, Sparse]
    #: The greatest w * RR and the greatest RR.
    peaks: dict[int, Floats]
    flags: dict[tuple[int, str], Mask]
    #: People for whom a counted feature is not 0. Counting may stop above FEW_EXPOSED.
    exposed: dict[int, Floats] = field(default_factory=dict)
    left_out: dict[int, Floats] = field(default_factory=dict)

    def take(self, slots: Codes) -> Sums:
        return Sums(
            self.count[slots],
            self.totals[:, slots],
            {pair: values[slots] for pair, values in self.products.items()},
            {feature: matrix[slots] for feature, matrix in self.gradients.items()},
            {feature: values[:, slots] for feature, values in self.peaks.items()},
            {key: mask[slots] for key, mask in self.flags.items()},
            {feature: counts[slots] for feature, counts in self.exposed.items()},
            {feature: counts[slots] for feature, counts in self.left_out.items()},
        )

    def by_cell(self, cell: Codes, cells: int) -> Totals:
        if len(cell) == cells and (cell == np.arange(cells)).all():
            return Totals(self.totals, self.gradients, self.flags)
        gather = picker(cell, cells).T.tocsr()
        return Totals(
            np.stack([gather @ values for values in self.totals]),
            {feature: gather @ matrix for feature, matrix in self.gradients.items()},
            {key: gather @ mask > 0 for key, mask in self.flags.items()},
        )


def merge(parts: list[Sums], places: list[Codes], slots: int) -> Sums:
    """Add up sums whose slots go to `places`."""
    merged = Sums(np.zeros(slots), np.zeros((len(parts[0].totals), slots)), {}, {}, {}, {})
    for part, place in zip(parts, places, strict=True):
        gather = picker(place, slots).T.tocsr()
        merged.count += gather @ part.count
        merged.totals += (gather @ part.totals.T).T
        for pair, values in part.products.items():
            merged.products[pair] = merged.products.get(pair, 0) + gather @ values
        for feature, counts in part.exposed.items():
            merged.exposed[feature] = merged.exposed.get(feature, 0) + gather @ counts
        for feature, counts in part.left_out.items():
            merged.left_out[feature] = merged.left_out.get(feature, 0) + gather @ counts
        for feature, matrix in part.gradients.items():
            moved, before = gather @ matrix, merged.gradients.get(feature)
            merged.gradients[feature] = moved if before is None else before + moved
        for feature, peaks in part.peaks.items():
            for greatest, values in zip(
                merged.peaks.setdefault(feature, np.zeros((2, slots))), peaks, strict=True
            ):
                np.maximum.at(greatest, place, values)
        for key, mask in part.flags.items():
            merged.flags[key] = merged.flags.get(key, False) | (gather @ mask > 0)
    return merged


def reduce(model: Model, rows: Rows, slots: int, wanted: Wanted) -> Sums:
    if slots > CHUNK:  # each lane would need its own long sums
        return _reduce_lane(model, slots, wanted, rows)
    parts = in_lanes(lambda lane: _reduce_lane(model, slots, wanted, rows.take(lane)), len(rows))
    return parts[0] if len(parts) == 1 else merge(parts, [np.arange(slots)] * len(parts), slots)


def _reduce_lane(model: Model, slots: int, wanted: Wanted, rows: Rows) -> Sums:
    ledger = _Ledger(model, slots, wanted)
    # What overflows is found, and reported, when the sums are finished.
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), CHUNK):
            chunk = rows.take(slice(start, start + CHUNK)).in_use()
            if len(chunk):
                ledger.add(chunk)
    return ledger.close()


class _Ledger:
    """Running sums."""

    def __init__(self, model: Model, slots: int, wanted: Wanted) -> None:
        self.model, self.slots, self.wanted = model, slots, wanted
        supports = model.supports()
        features = 1 + max(support[-1] for support in supports)
        products = {pair: np.zeros(slots) for pair in wanted.pairs}
        self.sums = Sums(np.zeros(slots), np.zeros((features, slots)), products, {}, {}, {})
        self.partners = defaultdict(list)
        for first, second in wanted.pairs:
            self.partners[second].append(first)
        self.last_use = dict(sorted(wanted.pairs))
        per_outcome = len(model.counterfactuals)
        self.parameters = {
            feature: model.outcomes[at // per_outcome].risk.parameters.beta.size
            for at, support in enumerate(supports)
            for feature in support
        }
        #: Gradients in a parameter that all rows share, and in those that vary by row.
        self.shared: dict[int, dict[int, Floats]] = defaultdict(dict)
        self.varying: dict[int, list[Sparse]] = defaultdict(list)
        self.chunks = 0
        self.enough: set[int] = set()
        # One buffer for all products stays in the cache.
        self.scratch = np.empty(CHUNK)

    def add(self, rows: Rows) -> None:
        rows, add = arrange(rows, self.slots, self.scratch)
        self.chunks += 1
        sums, weight = self.sums, rows.weight
        add.count(sums.count)
        weighted: Any = np.ones(len(rows)) if weight is None else weight
        add(sums.totals[WEIGHT], weighted)
        held: dict[int, list[Values]] = {WEIGHT: [] if self.model.summaries else [weighted]}
        self._add_products(WEIGHT, held, add)
        for at, feature in enumerate(self.model.features(rows, self.wanted.errors), start=1):
            weighted = feature.values if weight is None else feature.values * weight
            add(sums.totals[at], weighted)
            if at in self.last_use:
                noise = [x if weight is None else x * weight for x in feature.noise]
                held[at] = noise if self.model.summaries else [weighted]
                self._add_products(at, held, add)
            if self.wanted.errors:
                self._add_gradient(at, feature, rows, add)
                if feature.is_risk:
                    self._add_peaks(at, feature.values, rows, add)
                if feature.counted and not self.model.summaries:
                    self._count_exposed(at, feature.values, add)
            if feature.left_out is not None:
                add(sums.left_out.setdefault(at, np.zeros(self.slots)), feature.left_out * 1.0)
            for message, mask in feature.flags.items():
                if np.any(mask):
                    flagged = sums.flags.setdefault((at, message), np.zeros(self.slots, bool))
                    flagged[rows.slot[np.broadcast_to(mask, len(rows))]] = True

    def _add_products(self, second: int, held: dict[int, list[Values]], add: Adder) -> None:
        for first in self.partners[second]:
            for a, b in zip(held[first], held[second], strict=False):
                add(self.sums.products[first, second], a, b)
        for first in self.partners[second]:
            if self.last_use[first] == second:
                del held[first]

    def _add_gradient(self, at: int, feature: Feature, rows: Rows, add: Adder) -> None:
        shape = (self.slots, self.parameters[at])
        for position, slope in feature.gradient:
            if np.ndim(position) == 0:
                if int(position) not in self.shared[at]:
                    self.shared[at][int(position)] = np.zeros(self.slots)
                add(self.shared[at][int(position)], slope, rows.weight)
                continue
            weighted = slope if rows.weight is None else slope * rows.weight
            self.varying[at].append(add.entries(position, weighted, shape))
            # Folding only when the new entries outnumber the old keeps the work linear.
            if sum(p.nnz for p in self.varying[at][1:]) > self.varying[at][0].nnz + self.slots:
                self.varying[at] = [_fold(self.varying[at]).tocoo()]

    def _add_peaks(self, at: int, excess: Floats, rows: Rows, add: Adder) -> None:
        weight = rows.weight
        if not self.wanted.exact_peaks:
            notable = np.flatnonzero(excess > NOTABLE_RISK - 1)
            if not len(notable):
                return
            excess, weight, add = (
                excess[notable],
                take(weight, notable),
                Adder(rows.slot[notable], self.slots, self.scratch),
            )
        if at not in self.sums.peaks:
            self.sums.peaks[at] = np.zeros((2, self.slots))
        risk = excess + 1
        add.greatest(self.sums.peaks[at][0], risk if weight is None else risk * weight)
        add.greatest(self.sums.peaks[at][1], risk)

    def _count_exposed(self, at: int, excess: Floats, add: Adder) -> None:
        if at not in self.sums.exposed:
            self.sums.exposed[at] = np.zeros(self.slots)
        if at not in self.enough:
            add(self.sums.exposed[at], (excess != 0).astype(float))
            # Looking at chunks 1, 2, 4, ... keeps the cost of looking small.
            if self.wanted.cell is not None and self.chunks.bit_count() == 1:
                counts = np.bincount(self.wanted.cell, self.sums.exposed[at])
                self.enough |= {at} if counts.min() > FEW_EXPOSED else set()

    def close(self) -> Sums:
        for at in self.shared.keys() | self.varying.keys():
            shape = (self.slots, self.parameters[at])
            gradient = from_terms(list(self.shared[at].items()), shape)
            self.sums.gradients[at] = (
                gradient + _fold(self.varying[at]) if self.varying[at] else gradient
            )
        return self.sums


def _fold(parts: list[Sparse]) -> Sparse:
    rows, columns, values = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("row", "col", "data")
    )
    return scatter(rows, columns, values, parts[0].shape)
