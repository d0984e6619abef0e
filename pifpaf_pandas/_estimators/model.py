"""The two halves of every estimator: what each row adds, and what the sums mean."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any, ClassVar

from .._typing import Codes, Floats, Mask, Sparse, Terms, Values
from .rows import Cells, Outcome, Rows

#: Feature 0 is always 1, so its sum is the weight.
WEIGHT = 0


@dataclass
class Feature:
    """A number for each row, to be summed with its weight."""

    values: Values
    #: The derivative in beta of the relative risk that the feature rests on.
    gradient: Terms = field(default_factory=list)
    #: For summaries, how far one standard error of each independent input moves it.
    noise: list[Values] = field(default_factory=list)
    #: Rows to warn about, by message.
    flags: dict[str, Mask] = field(default_factory=dict)
    #: Whether it is an observed RR - 1, whose greatest value is worth keeping.
    is_risk: bool = False
    #: Whether to count the people for whom it is not 0, since few make a poor interval.
    counted: bool = False
    #: The rows that the method leaves out.
    left_out: Mask | None = None


@dataclass
class Totals:
    """Each cell's sums of the features, of their gradients and of their flags."""

    values: Floats
    gradients: dict[int, Sparse]
    flags: dict[tuple[int, str], Mask]

    def flags_of(self, features: Sequence[int]) -> dict[str, Mask]:
        merged: dict[str, Mask] = {}
        for (feature, message), mask in self.flags.items():
            if feature in features:
                merged[message] = merged.get(message, False) | mask
        return merged


@dataclass
class Burden:
    """A cell's weighted sum of RR, or of the RR averted, with its derivatives."""

    total: Floats
    #: In the sums of the features.
    slopes: dict[int, Values]
    #: In beta; None when only estimates are wanted.
    gradient: Sparse | None
    flags: dict[str, Mask] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """An estimator for every pair of outcome and counterfactual; None asks for the PAF."""

    outcomes: Sequence[Outcome]
    counterfactuals: Sequence[Any]

    #: Whether rows are summaries, whose error is their `noise`.
    summaries: ClassVar[bool] = False
    #: Whether groups must be split into cells by their by-stratum arguments.
    needs_cells: ClassVar[bool] = False

    @property
    def rereads(self) -> bool:
        """Whether `prepare` must see all of a group's rows before they are summed."""
        return False

    def prepare(self, rows: Rows, cell: Codes, cells: int) -> Rows:
        """Add columns that depend on a whole cell; `cell` is that of each slot."""
        return rows

    @abstractmethod
    def features(self, rows: Rows, errors: bool) -> Iterator[Feature]:
        """Features 1, 2, ... for a chunk of rows."""

    @abstractmethod
    def supports(self) -> list[tuple[int, ...]]:
        """For each estimate, the features it depends on, in increasing order."""

    @abstractmethod
    def burdens(
        self, totals: Totals, cells: Cells, errors: bool
    ) -> Iterator[tuple[Burden, Burden]]:
        """For each estimate, the observed and the averted burden."""

    def pairs(self, joint: bool) -> list[tuple[int, int]]:
        """The products of features that variances need, or with `joint`, covariances."""
        supports = self.supports()
        if joint:
            supports = [tuple(sorted({feature for each in supports for feature in each}))]
        return sorted({pair for s in supports for pair in combinations_with_replacement(s, 2)})


@dataclass(frozen=True, eq=False)
class RowByRow(Model):
    """Estimators in which each row has its own expected relative risk.

    PIF = sum w (RR - counterfactual RR) / sum w RR, and for the PAF the counterfactual RR is 1.
    """

    @abstractmethod
    def expect(self, rows: Rows, outcome: Outcome, scenario: int | None, errors: bool) -> Feature:
        """Each row's RR - 1: as observed if `scenario` is None, or else under that scenario."""

    def features(self, rows: Rows, errors: bool) -> Iterator[Feature]:
        for outcome in self.outcomes:
            yield from self.outcome_features(rows, outcome, errors)

    def outcome_features(self, rows: Rows, outcome: Outcome, errors: bool) -> Iterator[Feature]:
        observed = self.expect(rows, outcome, None, errors)
        observed.is_risk = observed.counted = True
        yield observed
        for scenario in range(self._width - 1):
            changed = self.expect(rows, outcome, scenario, errors)
            noise = [a - b for a, b in zip(observed.noise, changed.noise, strict=False)]
            yield Feature(
                observed.values - changed.values,
                changed.gradient,
                noise or observed.noise,
                changed.flags,
                counted=True,
            )

    @property
    def _width(self) -> int:
        return 1 if self.counterfactuals[0] is None else 1 + len(self.counterfactuals)

    def layout(self) -> list[tuple[int, int, int]]:
        """For each estimate, the features that hold the weight, RR - 1 and the RR averted."""
        return [
            (WEIGHT, first, first + (scenario + 1) % self._width)
            for first in range(1, len(self.outcomes) * self._width + 1, self._width)
            for scenario in range(len(self.counterfactuals))
        ]

    def supports(self) -> list[tuple[int, ...]]:
        return [tuple(sorted(set(features))) for features in self.layout()]

    def burdens(
        self, totals: Totals, cells: Cells, errors: bool
    ) -> Iterator[tuple[Burden, Burden]]:
        sums = totals.values
        for weight, excess, averted in self.layout():
            gradient = change = totals.gradients.get(excess)
            if gradient is not None and averted != excess and averted in totals.gradients:
                change = gradient - totals.gradients[averted]
            yield (
                Burden(
                    sums[weight] + sums[excess],
                    {weight: 1, excess: 1},
                    gradient,
                    totals.flags_of([weight, excess]),
                ),
                Burden(sums[averted], {averted: 1}, change, totals.flags_of([averted])),
            )
