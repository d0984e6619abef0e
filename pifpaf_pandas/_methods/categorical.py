"""Levin's and Walter's formulas.

E[RR] = 1 + sum of p (RR - 1) over the listed levels, and PIF = 1 - E[RR after] / E[RR].
Arrays have a row for each stratum and a column for each level. The last column is the
prevalence that is not listed.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import RowStatistic
from .._engine.rows import Rows
from .._errors import refuse
from .._inference.parameters import Gradient, scaled
from .._inputs.by_stratum import StratumLookup
from .._inputs.functions import derivative, smooth_stencil
from .._inputs.levels import Levels, exceeds_one
from .._typing import Floats, Values
from .method import Method
from .response import Response
from .row_by_row import RowByRow


@dataclass(frozen=True, eq=False)
class Walter(RowByRow):
    def expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        levels = [
            self._level(rows, outcome, scenario, at, lookup, with_derivatives)
            for at, lookup in by_level(rows)
        ]
        moved, slope, excess = np.stack([each[:3] for each in levels], axis=-1)
        exposed = moved * (excess != 0)  # the reference takes whatever is left
        if rows.lookup.drawn:  # a draw may ask for more than everyone
            moved = np.maximum(moved, 0) / np.maximum(exposed.sum(axis=1, keepdims=True), 1)
        elif scenario is not None:
            _check(exposed)

        statistic = RowStatistic((moved * excess).sum(axis=1), levels=(moved, excess))
        if with_derivatives:
            statistic.gradient = [term for p, *_, terms in levels for term in scaled(terms, p)]
            # What a listed level gains, the unlisted remainder loses.
            statistic.error_contributions = share_noise(rows, slope * excess - excess[:, -1:])
        return statistic

    def input_gradient(self, rows: Rows, outcome: int, scenario: int | None) -> Gradient:
        def part(at: int, lookup: StratumLookup) -> Values:
            p, _, excess, _ = self._level(rows, outcome, scenario, at, lookup, False)
            return p * excess

        # Level by level, since each may have an entry of its own.
        risk, change = self.risks[outcome], self.change(scenario)
        return [
            term
            for at, lookup in by_level(rows)
            for term in Response(risk, change, lookup).in_inputs(partial(part, at))
        ]

    def _level(
        self,
        rows: Rows,
        outcome: int,
        scenario: int | None,
        at: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> tuple[Floats, Floats, Floats, Gradient]:
        """A level's prevalence and its slope in the observed one, then RR - 1 and its gradient."""
        risk, change = self.risks[outcome], self.change(scenario)
        p, code = (rows.columns[name][0][:, at] for name in ("p", (outcome, None)))
        recoded, slope = change.recode(code, cast(Levels, risk.levels())), np.ones_like(p)
        if ("target", scenario) in rows.columns:
            p, slope = rows.columns["target", scenario][0][:, at], 0 * slope
        elif change.moves_levels and recoded is None:  # it removes them all
            p, slope = 0 * p, 0 * slope
        elif scenario is not None and recoded is None:
            p, slope = _move(change, p, lookup, *rows.columns["unit"])
        excess, gradient, _ = risk.under(
            UNCHANGED, [code if recoded is None else recoded], lookup, with_derivatives
        )
        return p, slope, excess, gradient


def by_level(rows: Rows) -> list[tuple[int, StratumLookup]]:
    return [
        (at, rows.lookup.take((slice(None), at))) for at in range(rows.columns["p"][0].shape[1])
    ]


METHOD = Method("categorical", ("shares",), lambda name, _, *asked: Walter(name, *asked))


def _move(change: Change, p: Floats, lookup: StratumLookup, unit: float) -> tuple[Floats, Values]:
    """The new prevalence and its slope. A counterfactual is in the user's own `unit`."""

    def moved(share: Floats) -> Floats:
        return change.apply([share * unit], lookup)[0] / unit

    if change.piecewise:
        return moved(p), change.slope(p * unit, lookup, 0) + np.zeros_like(p)
    at = np.where(p > 0, p, 0.5)
    slope = derivative(moved, at, 1e-3 * at, smooth_stencil(moved, at, 1e-3 * at))
    return moved(p), np.where(p > 0, slope, 0)


def share_noise(rows: Rows, slopes: Floats) -> list[Values]:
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
