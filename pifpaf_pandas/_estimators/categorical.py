"""Levin's and Walter's formulas.

E[RR] = 1 + sum of p (RR - 1) over the listed levels, and PIF = 1 - E[RR after] / E[RR].
Arrays have a row for each stratum and a column for each level. The last column is the
prevalence that is not listed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._errors import refuse
from .._inputs.by_stratum import Where
from .._spec.counterfactuals import Change
from .._spec.functions import derivative, smooth_stencil
from .._typing import Floats, Mask, Values
from .empirical import column_key
from .model import Feature, RowByRow
from .rows import Outcome, Rows

#: Tables in whole percent round each level by up to this much.
ROUNDING = 0.005


@dataclass(frozen=True, eq=False)
class Levels(RowByRow):
    #: 100 if the user's prevalences are in percent; counterfactuals are in the same unit.
    unit: float
    summaries: ClassVar[bool] = True

    def expect(self, rows: Rows, outcome: Outcome, scenario: int | None, errors: bool) -> Feature:
        (p,), risk = rows.columns["p"], outcome.risk
        (level,) = (
            rows.columns.get(column_key(outcome, scenario))
            or rows.columns[column_key(outcome, None)]
        )
        wheres = [outcome.at(rows.where.take((slice(None), at))) for at in range(p.shape[1])]
        floats = rows.columns.get(("floats", outcome.number), [])
        excess = np.column_stack(
            [risk.excess([x, *floats], w) for x, w in zip(level.T, wheres, strict=True)]
        )

        change = None if scenario is None else self.counterfactuals[scenario]
        moved: Floats = p
        slope: Values = 1.0
        if ("target", scenario) in rows.columns:
            (moved,), slope = rows.columns["target", scenario], 0.0
        elif isinstance(change, Change):
            pairs = [self._move(change, x, w) for x, w in zip(p.T, wheres, strict=True)]
            moved, slope = (np.column_stack(part) for part in zip(*pairs, strict=True))
            exposed = moved * (excess != 0)  # the reference takes whatever is left
            check_prevalence(exposed, "The counterfactual prevalence", "Make the change smaller.")

        feature = Feature((moved * excess).sum(axis=1))
        if errors:
            for at, where in enumerate(wheres):
                terms = risk.gradient([level[:, at], *floats], where, excess[:, at])
                feature.gradient += [(position, moved[:, at] * value) for position, value in terms]
            # What a listed level gains, the unlisted remainder loses.
            feature.noise = _noise(rows, slope * excess - excess[:, -1:])
        return feature

    def _move(self, change: Change, p: Floats, where: Where) -> tuple[Floats, Values]:
        def moved(share: Floats) -> Floats:
            return change.apply([share * self.unit], where)[0] / self.unit

        if change.piecewise:
            return moved(p), change.slope(p * self.unit, where, 0) + np.zeros_like(p)
        at = np.where(p > 0, p, 0.5)
        slope = derivative(moved, at, 1e-3 * at, smooth_stencil(moved, at, 1e-3 * at))
        return moved(p), np.where(p > 0, slope, 0)


def _noise(rows: Rows, slopes: Floats) -> list[Values]:
    if "root" in rows.columns:
        return list(np.einsum("ra,rab->br", slopes[:, :-1], rows.columns["root"][0]))
    if "se" in rows.columns:
        return list((slopes * rows.columns["se"][0]).T)
    if "n" not in rows.columns:
        return []
    (p,), (n,) = rows.columns["p"], rows.columns["n"]
    centred = slopes - (p * slopes).sum(axis=1, keepdims=True)
    return list((centred * np.sqrt(p / n[:, None])).T)  # cov = (diag(p) - p p') / n


def check_prevalence(p: Floats, name: str, cure: str) -> None:
    refuse((p < 0) | (p > 1 + 1e-12), p, f"{name} must lie between 0 and 1", cure)
    refuse(exceeds_one(p), p.sum(axis=1), f"{name} must sum to at most 1 over a stratum's levels")


def exceeds_one(p: Floats) -> Mask:
    return p.sum(axis=1) > 1 + ROUNDING * np.count_nonzero(p, axis=1) + 1e-12
