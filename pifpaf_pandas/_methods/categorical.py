"""The formula of Levin (1953) for one exposed level, and of Walter (1976) for several.

E[RR] = 1 + sum of p (RR - 1) over the levels, and PIF = 1 - E[RR after] / E[RR].
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change, LevelChange
from .._counterfactuals.effects import amount_slope, is_piecewise_linear, new_amounts
from .._counterfactuals.remove import RemoveAll
from .._engine.row_statistic import LevelTable
from .._errors import refuse
from .._inference.differences import derivative, smooth_stencil
from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels, exceeds_one
from .._typing import Floats, Values
from .columns import PrevalenceRows
from .method import Method
from .over_levels import Level, OverLevels


@dataclass(frozen=True, eq=False)
class Walter(OverLevels):
    """The estimator for prevalences of levels that have one relative risk each."""

    def level(
        self,
        rows: PrevalenceRows,
        outcome: int,
        branch: int | None,
        level: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> Level:
        risk = self.risks[outcome]
        change = self.change(branch)
        codes = rows.columns.codes[outcome][:, level]
        share = rows.columns.p[:, level]
        slope: Values = 1.0
        if branch in rows.columns.targets:
            share = rows.columns.targets[branch][:, level]
            slope = 0.0
        elif isinstance(change, LevelChange):
            codes = change.new_codes(codes, cast(Levels, risk.levels()))
        elif isinstance(change, RemoveAll):
            share = 0 * share
            slope = 0.0
        elif branch is not None:
            share, slope = _new_prevalence(change, share, lookup, rows.columns.unit)
        return Level(share, slope, risk.under(UNCHANGED, [codes], lookup, with_derivatives))

    def feasible(self, rows: PrevalenceRows, branch: int | None, table: LevelTable) -> LevelTable:
        # The reference takes whatever the exposed levels leave.
        exposed = table.shares * (table.excess != 0)
        if rows.lookup.drawn:  # A draw may ask for more than everyone.
            total = np.maximum(exposed.sum(axis=1, keepdims=True), 1)
            return table._replace(shares=np.maximum(table.shares, 0) / total)
        if branch is not None:
            _check_shares(exposed)
        return table


METHOD = Method("categorical", ("shares",), lambda name, _, *asked: Walter(name, *asked))


def _new_prevalence(
    change: Change, p: Floats, lookup: StratumLookup, unit: float
) -> tuple[Floats, Values]:
    """g(p) and its slope. A counterfactual is in the user's own `unit`."""

    def changed(share: Floats) -> Floats:
        return new_amounts(change, [share * unit], lookup)[0] / unit

    if is_piecewise_linear(change):
        return changed(p), amount_slope(change, p * unit, lookup)
    # A user's function need not be defined below 0, so no slope is taken there.
    positive = np.where(p > 0, p, 0.5)
    step = 1e-3 * positive
    slope = derivative(changed, positive, step, smooth_stencil(changed, positive, step))
    return changed(p), np.where(p > 0, slope, 0)


def _check_shares(p: Floats) -> None:
    name = "The counterfactual prevalence"
    is_impossible = (p < 0) | (p > 1 + 1e-12)
    refuse(is_impossible, p, f"{name} must lie between 0 and 1", "Make the change smaller.")
    refuse(exceeds_one(p), p.sum(axis=1), f"{name} must sum to at most 1 over a stratum's levels")
