"""The empirical estimator, without people whose relative risk lies past a far fence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._counterfactuals.base import Change
from .._engine.interfaces import Exposure
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Cells
from .._engine.sums import KEPT
from .._errors import PifError
from .._inference.parameters import scaled
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import distinct_rows
from .._inputs.numbers import as_number
from .._risks.base import Risk
from .._typing import Codes, Floats, Mask
from .columns import PeopleRows
from .empirical import Empirical
from .method import Method, need_numbers

#: This many exposed people give quantiles of their own.
_ENOUGH = 50


@dataclass(frozen=True)
class Robust:
    """The empirical method without the people whose relative risk is wild.

    Among a stratum's exposed people, let Q50 and Q75 be the weighted quantiles of the size
    of log RR. Anyone above Q75 + fence * max(Q75 - Q50, Q50) is left out. So it survives
    wild values in up to a quarter of the exposed, and is biased low when a long tail is real.
    Where the risk varies within a stratum, a person must also be past the fence of those who
    share their risk or, if under 50 of these are exposed, of everyone under the steepest risk.
    The result's ``attrs["n_left_out"]`` counts those left out.

    Parameters
    ----------
    fence
        Lower values leave out more.

    Examples
    --------
    >>> coded = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 100 == 0, 9999))
    >>> coded.pif.paf("ssb_ml", rr, method=pp.Robust()).estimate.round(2).tolist()
    [0.16]
    """

    fence: float = 9.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fence", as_number(self.fence, "fence"))
        if not 0 < self.fence < np.inf:
            raise PifError(f"fence must be positive and finite; got {self.fence:g}.")


@dataclass(frozen=True, eq=False)
class Trimmed(Empirical):
    fence: float

    has_own_weight: ClassVar[bool] = True

    @property
    def broadcasts(self) -> bool:
        return False

    @property
    def needs_all_rows(self) -> bool:
        return True

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        rows = rows.in_use()
        part, parts = cells.subdomain[rows.cell], len(cells.domain_of_subdomain)
        wheres = [replace(rows.lookup, variant=at) for at in range(cells.variants)]
        kept = [
            ~np.column_stack([self._wild(risk, rows, lookup, part, parts) for lookup in wheres])
            for risk in self.risks
        ]
        return replace(rows, varying={**rows.varying, "prepared": kept})

    def _wild(
        self, risk: Risk, rows: PeopleRows, lookup: StratumLookup, part: Codes, parts: int
    ) -> Mask:
        x, weight = rows.columns.observed[0], rows.weights
        size = _size(risk, x, lookup)
        wild = self._past_fence(size, weight, part, parts)
        keys = [key for each in risk.tables() if np.ndim(key := lookup.keys[each.token])]
        if not keys or not wild.any():
            return wild
        # A steeper risk does not make people wild: compare them with those who share it, or if
        # these are few, with everyone under the steepest risk.
        alike, first = distinct_rows([part, *keys], len(part))
        steepest, order = np.zeros(parts, np.intp), np.argsort(size * (weight > 0))
        steepest[part[order]] = order
        return wild & np.where(
            np.bincount(alike, (size > 0) & (weight > 0))[alike] >= _ENOUGH,
            self._past_fence(size, weight, alike, len(first)),
            self._past_fence(_size(risk, x, lookup.take(steepest[part])), weight, part, parts),
        )

    @np.errstate(all="ignore")
    def _past_fence(self, size: Floats, weight: Floats, part: Codes, parts: int) -> Mask:
        exposed = (size > 0) & (weight > 0)
        median, high = _quantiles(size[exposed], weight[exposed], part[exposed], parts)
        return size > (high + self.fence * np.maximum(high - median, median))[part]

    def statistics(self, rows: PeopleRows, with_derivatives: bool) -> Iterator[RowStatistic]:
        for outcome, kept in enumerate(rows.columns.prepared):
            yield RowStatistic(kept * 1.0, counts={KEPT: kept})
            # Those left out take a kept person's exposure, so that no check trips on them.
            stand_in = np.where(kept, np.arange(len(rows)), kept.argmax())
            for each in self.outcome_statistics(rows.take(stand_in), outcome, with_derivatives):
                flags = {message: mask & kept for message, mask in each.flags.items()}
                values, gradient = np.where(kept, each.values, 0), scaled(each.gradient, kept)
                yield RowStatistic(values, gradient, flags, meaning=each.meaning)


def _build(option: Robust, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Trimmed:
    need_numbers("robust", exposure, risks)
    return Trimmed("robust", risks, changes, option.fence)


METHOD = Method(Robust, ("values",), _build)


@np.errstate(all="ignore")
def _size(risk: Risk, x: list[Floats], lookup: StratumLookup) -> Floats:
    return np.abs(np.log1p(risk.excess(x, lookup)))


def _quantiles(values: Floats, weight: Floats, part: Codes, parts: int) -> list[Floats]:
    """Each part's weighted 50th and 75th percentiles; NaN if it is empty."""
    order = np.lexsort((values, part))
    totals = np.bincount(part, weight, parts)
    running = np.cumsum((weight / totals[part])[order])  # rises by 1 over each part
    before, padded = np.cumsum(totals > 0) - 1, np.append(values[order], np.nan)
    return [
        np.where(totals > 0, padded[np.searchsorted(running, before + share - 1e-7)], np.nan)
        for share in (0.5, 0.75)
    ]
