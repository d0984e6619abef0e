"""Estimators in which each row has its own expected relative risk.

PIF = sum w (RR - counterfactual RR) / sum w RR, and for the PAF the counterfactual RR is 1.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.scenario import Share
from .._engine.estimator import Estimator
from .._engine.row_statistic import LevelTable, Meaning, RowStatistic
from .._engine.rows import Rows
from .._engine.sums import WEIGHT, Linearised, Sums
from .._inference.parameters import Gradient
from .._inputs.by_stratum import StratumLookup
from .._quadrature.response import Response
from .._typing import Values
from .branches import evaluate_share


class _Statistics(NamedTuple):
    """The numbers of the row statistics that one estimate is made of."""

    weight: int
    excess: int
    averted: int


@dataclass(frozen=True, eq=False)
class RowByRow(Estimator):
    """An estimator whose statistics are, for each outcome, RR - 1 and what each scenario averts."""

    #: Whether each outcome's statistics start with one that stands in for the weight.
    has_own_weight: ClassVar[bool] = False
    #: Whether a row is one value of exposure, and not a distribution.
    of_points: ClassVar[bool] = False
    #: "other" if what is observed is no relative risk, so that no check judges it as one.
    observed_role: ClassVar[Literal["risk", "other"]] = "risk"

    @abstractmethod
    def expect(
        self, rows: Rows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        """Each row's RR - 1: as observed if `branch` is None, or else under that change.

        Its gradient is in the risk's parameters alone. `input_gradient` adds the rest.
        """

    def change(self, branch: int | None) -> Change:
        return UNCHANGED if branch is None else self.changes[branch]

    def input_gradient(self, rows: Rows, outcome: int, branch: int | None) -> Gradient:
        """The derivative of `expect` in the uncertain arguments."""

        def values(lookup: StratumLookup) -> Values:
            return self.expect(replace(rows, lookup=lookup), outcome, branch, False).values

        response = Response(self.risks[outcome], self.change(branch), rows.lookup)
        return response.in_inputs(values, self.of_points)

    def statistics(self, rows: Rows, with_derivatives: bool) -> Iterator[RowStatistic]:
        for outcome in range(len(self.risks)):
            yield from self.outcome_statistics(rows, outcome, with_derivatives)

    def outcome_statistics(
        self, rows: Rows, outcome: int, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        observed = self._with_inputs(rows, outcome, None, with_derivatives)
        observed.meaning = Meaning(self.observed_role, outcome, observed.levels)
        yield observed
        yield from self.averted(rows, outcome, observed, with_derivatives)

    def averted(
        self, rows: Rows, outcome: int, observed: RowStatistic, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        """For each scenario, the observed RR less the changed one."""
        for scenario in self.scenarios:
            by_branch = []
            # A table's levels as they would be if each lost just what the scenario averts in it.
            levels = observed.levels
            for branch, share in scenario:
                changed = self._with_inputs(rows, outcome, branch, with_derivatives)
                averted = observed.minus(changed)
                if share.arguments():
                    lookup = self.share_lookup(rows, share)
                    reached = evaluate_share(share, lookup, with_derivatives)
                    averted = averted.among(reached)
                    levels = _reduced(levels, observed.levels, changed.levels, reached.values)
                else:
                    levels = changed.levels
                by_branch.append(averted)
            total = sum(by_branch[1:], by_branch[0])
            total.meaning = Meaning("averted", outcome, observed.levels, levels)
            yield total

    def share_lookup(self, rows: Rows, share: Share) -> StratumLookup:
        """The lookup that gives a branch's share for each row."""
        return rows.lookup

    def supports(self) -> list[tuple[int, ...]]:
        return [tuple(sorted(set(statistics))) for statistics in self._layout]

    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        for statistics in self._layout:
            weight, excess, averted = map(sums.linearised, statistics)
            yield weight + excess, averted

    def _with_inputs(
        self, rows: Rows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        statistic = self.expect(rows, outcome, branch, with_derivatives)
        if with_derivatives:
            statistic.gradient = statistic.gradient + self.input_gradient(rows, outcome, branch)
        return statistic

    @cached_property
    def _layout(self) -> list[_Statistics]:
        layout = []
        last = WEIGHT
        for _ in self.risks:
            weight = WEIGHT
            if self.has_own_weight:
                weight = last = last + 1
            excess = last + 1
            last = excess + len(self.scenarios)
            # A PAF averts the whole excess.
            for averted in range(excess + 1, last + 1) or [excess]:
                layout.append(_Statistics(weight, excess, averted))
        return layout


def _reduced(
    levels: LevelTable | None,
    observed: LevelTable | None,
    changed: LevelTable | None,
    share: Values,
) -> LevelTable | None:
    """`levels`, less what a change averts in each if a share of people meet it."""
    if levels is None or observed is None or changed is None:
        return None
    remaining = np.where(observed.shares > 0, changed.shares / observed.shares, 1)
    averted = observed.excess - remaining * changed.excess
    return levels._replace(excess=levels.excess - np.reshape(share, (-1, 1)) * averted)
