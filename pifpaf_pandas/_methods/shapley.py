"""Each risk factor's Shapley (average) fraction: its mean PIF over all orders of removing them.

A person's relative risk is split among the factors, so the rows are reduced once.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.per_exposure import PerExposure
from .._counterfactuals.remove import REMOVED
from .._engine.interfaces import Estimator, Exposure, RowStatistic
from .._engine.plan import named
from .._engine.rows import Cells, Rows
from .._errors import PifError
from .._inference.parameters import gathered, scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk, as_risk
from .._typing import Floats, Values
from . import case_based, standardised
from .compared import Compared
from .empirical import Empirical
from .method import Method
from .response import Response

MOST_FACTORS = 12


@dataclass(frozen=True, eq=False)
class Shares(Empirical):
    """`changes` only counts the factors."""

    broadcasts: ClassVar[bool] = False

    def outcome_statistics(
        self, rows: Rows, outcome: int, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        risk, x = self.risks[outcome], rows.columns[outcome, None]
        yield (
            observed := replace(self._expect(rows, outcome, None, with_derivatives), role="risk")
        )

        def values(lookup: StratumLookup) -> Floats:
            return np.array([each[0] for each in risk.shares(x, lookup, False)])

        inputs = (
            Response(risk, UNCHANGED, rows.lookup).in_inputs(values) if with_derivatives else []
        )
        for factor, (share, gradient, _) in enumerate(
            risk.shares(x, rows.lookup, with_derivatives)
        ):
            gradient = gradient + [(of, at, slopes[factor]) for of, at, slopes in inputs]
            # As for a scenario, the gradient is that of the risk which is left.
            left = observed.gradient + [(of, at, -slope) for of, at, slope in gradient]
            yield RowStatistic(share, left, role="averted")


@dataclass(frozen=True, eq=False)
class SharesBySubset(Compared):
    """For a method that cannot split a row's risk: each row is tried under every subset."""

    inner: Any = None
    #: The place of each factor among the exposures, and how many these are.
    places: Sequence[int] = ()
    exposures: int = 0

    def prepare(self, rows: Rows, cells: Cells) -> Rows:
        return self.inner.prepare(rows, cells)

    def after(
        self, rows: Rows, outcome: int, x: list[Values], change: Change, with_derivatives: bool
    ) -> RowStatistic:
        return self.inner.after(rows, outcome, x, change, with_derivatives)

    def outcome_statistics(
        self, rows: Rows, outcome: int, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        def values(lookup: StratumLookup) -> Floats:
            return np.array(
                [each.values for each in self._left(replace(rows, lookup=lookup), outcome, False)]
            )

        yield (observed := self._expect(rows, outcome, None, with_derivatives))
        inputs = (
            Response(self.risks[outcome], UNCHANGED, rows.lookup).in_inputs(values)
            if with_derivatives
            else []
        )
        for factor, left in enumerate(self._left(rows, outcome, with_derivatives)):
            gradient = left.gradient + [(of, at, slopes[factor]) for of, at, slopes in inputs]
            yield RowStatistic(observed.values - left.values, gradient, left.flags, role="averted")

    def _left(self, rows: Rows, outcome: int, with_derivatives: bool) -> list[RowStatistic]:
        """For each factor, the observed number less its share."""
        count, x = len(self.places), rows.columns[outcome, None]
        left = [RowStatistic(0.0) for _ in self.places]
        for gone in product([False, True], repeat=count):
            removed, size = (
                {at for at, out in zip(self.places, gone, strict=True) if out},
                sum(gone),
            )
            parts = tuple(REMOVED if at in removed else UNCHANGED for at in range(self.exposures))
            own = self.after(
                rows, outcome, x, PerExposure(parts) if size else UNCHANGED, with_derivatives
            )
            for each, out in zip(left, gone, strict=True):
                # Shapley's weight for the step that removes the factor, which ends or starts here.
                weight = (1 if out else -1) / (count * math.comb(count - 1, size - out)) + (
                    not size
                )
                each.values = each.values + weight * own.values
                each.gradient = gathered(each.gradient + scaled(own.gradient, weight))
                each.flags = added(each.flags, own.flags)
        return left


def _by_subset(
    method: Method, name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    places = [exposure.names.index(each) for each in risks[0].factors(exposure.names)]
    inner = method.build(name, exposure, risks, [])
    return SharesBySubset(name, risks, changes, False, inner, places, len(exposure.names))


def factors_of(exposure: Exposure, rr: Any) -> dict[Hashable, Change]:
    """The result's `risk` labels, each with a change that holds its place."""
    if not exposure.sampled:
        raise PifError(
            "apportion needs people. For a table of factors, use fit(...).apportion(key)."
        )
    own = [as_risk(each).factors(exposure.names) for each in named(rr, "rr").values()]
    if len(own[0]) > MOST_FACTORS:
        raise PifError(f"apportion takes up to {MOST_FACTORS} exposures; got {len(own[0])}.")
    if any(each != own[0] for each in own) or len(set(own[0])) < len(own[0]):
        raise PifError(
            "apportion needs distinct exposures, which make up the same factors for every outcome."
        )
    return dict.fromkeys(own[0], UNCHANGED)


METHODS = (
    Method("empirical", ("values",), lambda name, _, *asked: Shares(name, *asked)),
    *(
        each._replace(build=partial(_by_subset, each))
        for each in (standardised.METHOD, case_based.METHODS[0])
    ),
)
