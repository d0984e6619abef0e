"""The empirical estimator, without people whose relative risk lies past a far fence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._inputs.by_stratum import Where
from .._inputs.labels import distinct_rows
from .._spec.risks.base import Risk
from .._typing import Codes, Floats, Mask
from .distribution import OBSERVED
from .empirical import Empirical
from .model import Feature
from .rows import Rows

#: This many exposed people give quantiles of their own.
_ENOUGH = 50


@dataclass(frozen=True, eq=False)
class Trimmed(Empirical):
    fence: float

    @property
    def rereads(self) -> bool:
        return True

    def prepare(self, rows: Rows, cell: Codes, cells: int) -> Rows:
        rows = rows.in_use()
        own, kept = cell[rows.slot], []
        weight = np.ones(len(rows)) if rows.weight is None else rows.weight
        for outcome in self.outcomes:
            x, where = rows.columns[OBSERVED], outcome.at(rows.where)
            size = _size(outcome.risk, x, where)
            wild = self._past_fence(size, weight, own, cells)
            keys = [key for key in where.keys.values() if np.ndim(key)]
            if keys and wild.any():
                # A steeper risk does not make people wild: compare them with those who share it,
                # or if these are few, with everyone under the steepest risk.
                alike, first = distinct_rows([own, *keys], len(own))
                enough = np.bincount(alike, (size > 0) & (weight > 0))[alike] >= _ENOUGH
                steepest, order = np.zeros(cells, np.intp), np.argsort(size * (weight > 0))
                steepest[own[order]] = order
                common = _size(outcome.risk, x, where.take(steepest[own]))
                wild &= np.where(
                    enough,
                    self._past_fence(size, weight, alike, len(first)),
                    self._past_fence(common, weight, own, cells),
                )
            kept.append(~wild)
        return replace(rows, columns={**rows.columns, "kept": kept})

    @np.errstate(all="ignore")
    def _past_fence(self, size: Floats, weight: Floats, cell: Codes, cells: int) -> Mask:
        exposed = (size > 0) & (weight > 0)
        median, high = _quantiles(size[exposed], weight[exposed], cell[exposed], cells)
        return size > (high + self.fence * np.maximum(high - median, median))[cell]

    def features(self, rows: Rows, errors: bool) -> Iterator[Feature]:
        for outcome, kept in zip(self.outcomes, rows.columns["kept"], strict=True):
            yield Feature(kept.astype(float), left_out=~kept)
            # Those left out take a kept person's exposure, so that no check trips on them.
            stand_in = np.where(kept, np.arange(len(rows)), kept.argmax())
            for feature in self.outcome_features(rows.take(stand_in), outcome, errors):
                yield Feature(
                    np.where(kept, feature.values, 0),
                    [(at, np.where(kept, slope, 0)) for at, slope in feature.gradient],
                    flags={message: mask & kept for message, mask in feature.flags.items()},
                    is_risk=feature.is_risk,
                    counted=True,
                )

    def layout(self) -> list[tuple[int, int, int]]:
        """Each outcome's features start with who is kept, which stands in for the weight."""
        each = len(self.counterfactuals)
        return [
            (excess + at // each, excess + at // each + 1, averted + at // each + 1)
            for at, (_, excess, averted) in enumerate(super().layout())
        ]


@np.errstate(all="ignore")
def _size(risk: Risk, x: list[Floats], where: Where) -> Floats:
    return np.abs(np.log1p(risk.excess(x, where)))


def _quantiles(values: Floats, weight: Floats, cell: Codes, cells: int) -> list[Floats]:
    """Each cell's weighted 50th and 75th percentiles; NaN if it is empty."""
    order = np.lexsort((values, cell))
    totals = np.bincount(cell, weight, cells)
    running = np.cumsum((weight / totals[cell])[order])  # rises by 1 over each cell
    before, padded = np.cumsum(totals > 0) - 1, np.append(values[order], np.nan)
    return [
        np.where(totals > 0, padded[np.searchsorted(running, before + share - 1e-7)], np.nan)
        for share in (0.5, 0.75)
    ]
