"""Estimators in which each row has its own expected relative risk.

PIF = sum w (RR - counterfactual RR) / sum w RR, and for the PAF the counterfactual RR is 1.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import Estimator, RowStatistic
from .._engine.rows import Rows
from .._engine.sums import WEIGHT, Linearised, Sums
from .._inference.parameters import Gradient
from .._inputs.by_stratum import StratumLookup
from .._typing import Values
from .head_counts import count_affected, count_exposed
from .response import Response


@dataclass(frozen=True, eq=False)
class RowByRow(Estimator):
    #: Whether each risk's features start with one that stands in for the weight.
    own_weight: ClassVar[bool] = False
    #: Whether a row is one value of exposure, and not a distribution.
    of_points: ClassVar[bool] = False
    #: None if what is observed is no relative risk, for the checks to judge.
    observed_role: ClassVar[Any] = "risk"

    @abstractmethod
    def expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        """Each row's RR - 1: as observed if `scenario` is None, or else under that change."""

    def change(self, scenario: int | None) -> Change:
        return UNCHANGED if scenario is None else self.changes[scenario]

    def input_gradient(self, rows: Rows, outcome: int, scenario: int | None) -> Gradient:
        def values(lookup: StratumLookup) -> Values:
            return self.expect(replace(rows, lookup=lookup), outcome, scenario, False).values

        response = Response(self.risks[outcome], self.change(scenario), rows.lookup)
        return response.in_inputs(values, self.of_points)

    def _expect(
        self, rows: Rows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        statistic = self.expect(rows, outcome, scenario, with_derivatives)
        if with_derivatives:
            statistic.gradient = statistic.gradient + self.input_gradient(rows, outcome, scenario)
        return statistic

    def statistics(self, rows: Rows, with_derivatives: bool) -> Iterator[RowStatistic]:
        for outcome in range(len(self.risks)):
            yield from self.outcome_statistics(rows, outcome, with_derivatives)

    def outcome_statistics(
        self, rows: Rows, outcome: int, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        observed = replace(
            self._expect(rows, outcome, None, with_derivatives), role=self.observed_role
        )
        if with_derivatives:
            observed.people |= count_exposed(rows, observed)
        yield observed
        for scenario in range(len(self.changes)):
            changed = self._expect(rows, outcome, scenario, with_derivatives)
            error_contributions = [
                a - b
                for a, b in zip(
                    observed.error_contributions, changed.error_contributions, strict=False
                )
            ]
            yield replace(
                changed,
                values=observed.values - changed.values,
                error_contributions=error_contributions or observed.error_contributions,
                role="averted",
                people=count_affected(rows, observed, changed) if with_derivatives else {},
            )

    @cached_property
    def _layout(self) -> list[tuple[int, int, int]]:
        """For each estimate, the features that hold the weight, RR - 1 and the RR averted."""
        width = self.own_weight + 1 + len(self.changes)
        return [
            (excess - 1 if self.own_weight else WEIGHT, excess, excess + scenario)
            for excess in range(1 + self.own_weight, 1 + len(self.risks) * width, width)
            for scenario in range(1, len(self.changes) + 1) or [0]
        ]

    def supports(self) -> list[tuple[int, ...]]:
        return [tuple(sorted(set(statistics))) for statistics in self._layout]

    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        for statistics in self._layout:
            weight, excess, averted = map(sums.linearised, statistics)
            if self.changes:  # the rows gave the gradient of the changed RR alone
                averted.gradients = (excess - averted).gradients
            yield weight + excess, averted
