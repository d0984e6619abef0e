"""Levin's and Walter's formulas.

E[RR] = 1 + sum of p (RR - 1) over the listed levels, and PIF = 1 - E[RR after] / E[RR].
Arrays have a row for each stratum and a column for each level. The last column is the
prevalence that is not listed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import Exposure, Feature
from .._engine.rows import Rows
from .._errors import PifError, refuse
from .._inference.parameters import scaled
from .._inputs.by_stratum import Where
from .._inputs.functions import derivative, smooth_stencil
from .._inputs.levels import exceeds_one
from .._risks.base import Risk
from .._typing import Floats, Values
from .method import Method
from .row_by_row import RowByRow


@dataclass(frozen=True, eq=False)
class Walter(RowByRow):
    def expect(self, rows: Rows, outcome: int, scenario: int | None, errors: bool) -> Feature:
        risk, change = self.risks[outcome], self.change(scenario)
        (p,), (level,), (unit,) = (rows.columns[name] for name in ("p", (outcome, None), "unit"))
        recoded = change.recode(level, risk.levels())  # type: ignore[arg-type]
        level = level if recoded is None else recoded
        wheres = [rows.where.take((slice(None), at)) for at in range(p.shape[1])]
        risks = [
            risk.under(UNCHANGED, [x], w, errors) for x, w in zip(level.T, wheres, strict=True)
        ]
        excess = np.column_stack([each[0] for each in risks])

        moved: Floats = p
        slope: Values = 1.0
        if ("target", scenario) in rows.columns:
            (moved,), slope = rows.columns["target", scenario], 0.0
        elif scenario is not None and recoded is None:
            pairs = [_move(change, x, w, unit) for x, w in zip(p.T, wheres, strict=True)]
            moved, slope = (np.column_stack(part) for part in zip(*pairs, strict=True))
            _check(moved * (excess != 0))  # the reference takes whatever is left

        feature = Feature((moved * excess).sum(axis=1))
        if errors:
            for share, (_, gradient, _) in zip(moved.T, risks, strict=True):
                feature.gradient += scaled(gradient, share)
            # What a listed level gains, the unlisted remainder loses.
            feature.noise = _noise(rows, slope * excess - excess[:, -1:])
        return feature


def _build(name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Walter:
    if not all(risk.levels() for risk in risks):
        raise PifError("pp.Prevalence needs its relative risks from pp.categorical.")
    return Walter(name, risks, changes)


METHOD = Method("categorical", ("shares",), _build)


def _move(change: Change, p: Floats, where: Where, unit: float) -> tuple[Floats, Values]:
    """The new prevalence and its slope. A counterfactual is in the user's own `unit`."""

    def moved(share: Floats) -> Floats:
        return change.apply([share * unit], where)[0] / unit

    if change.piecewise:
        return moved(p), change.slope(p * unit, where, 0) + np.zeros_like(p)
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


def _check(p: Floats) -> None:
    name, cure = "The counterfactual prevalence", "Make the change smaller."
    refuse((p < 0) | (p > 1 + 1e-12), p, f"{name} must lie between 0 and 1", cure)
    refuse(exceeds_one(p), p.sum(axis=1), f"{name} must sum to at most 1 over a stratum's levels")
