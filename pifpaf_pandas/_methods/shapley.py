"""Each risk factor's Shapley (average) fraction: its mean PIF over all orders of removing them.

Of k factors, factor j has the sum over subsets S without j (Shapley 1953; Eide and Gefeller 1995)

    |S|! (k - |S| - 1)! / k! * (PIF(S and j) - PIF(S)).

That is linear in people's relative risks. So each person's risk is split among the factors, and
the rows are summed only once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, product
from typing import Any, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.per_exposure import PerExposure
from .._counterfactuals.reading import unlisted
from .._counterfactuals.remove import REMOVED
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._engine.plan import named
from .._engine.row_statistic import Meaning, RowStatistic
from .._engine.rows import Cells
from .._errors import PifError
from .._inference.parameters import gathered
from .._inputs.by_stratum import StratumLookup
from .._quadrature.response import Response
from .._risks.base import Risk, as_risk
from .._risks.evaluated import Evaluated
from .._typing import Floats, Values
from . import case_based, standardised
from .columns import PeopleRows
from .compared import Compared
from .empirical import Empirical
from .method import Method

#: The work doubles with each factor.
MOST_FACTORS = 12


@dataclass(frozen=True, eq=False)
class Shares(Empirical):
    """The empirical estimator, in which a factor's share stands for what a scenario averts.

    `changes` only counts the factors.
    """

    @property
    def broadcasts(self) -> bool:
        return False

    def averted(
        self, rows: PeopleRows, outcome: int, observed: RowStatistic, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        risk = self.risks[outcome]

        def shares_at(lookup: StratumLookup, with_derivatives: bool) -> Sequence[Evaluated]:
            return risk.shares(rows.columns.observed[outcome], lookup, with_derivatives)

        for share in _with_inputs(shares_at, risk, rows.lookup, with_derivatives):
            yield RowStatistic(share.values, share.gradient, meaning=Meaning("averted", outcome))


@dataclass(frozen=True, eq=False, kw_only=True)
class SharesBySubset(Compared):
    """For a method that cannot split a row's risk: each row is tried under every subset."""

    inner: Compared
    #: The place of each factor among the exposures, and how many these are.
    places: Sequence[int]
    exposures: int

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        return self.inner.prepare(rows, cells)

    def after(
        self,
        rows: PeopleRows,
        outcome: int,
        x: list[Values],
        change: Change,
        with_derivatives: bool,
    ) -> RowStatistic:
        return self.inner.after(rows, outcome, x, change, with_derivatives)

    def averted(
        self, rows: PeopleRows, outcome: int, observed: RowStatistic, with_derivatives: bool
    ) -> Iterator[RowStatistic]:
        def remainders_at(lookup: StratumLookup, with_derivatives: bool) -> Sequence[Evaluated]:
            return self._remainders(replace(rows, lookup=lookup), outcome, with_derivatives)

        risk = self.risks[outcome]
        for remainder in _with_inputs(remainders_at, risk, rows.lookup, with_derivatives):
            share = observed.minus(RowStatistic.of(remainder))
            share.meaning = Meaning("averted", outcome)
            yield share

    def _remainders(
        self, rows: PeopleRows, outcome: int, with_derivatives: bool
    ) -> list[Evaluated]:
        """For each factor, the observed number less that factor's share."""
        factors = len(self.places)
        x = rows.columns.observed[outcome]
        remainders = [Evaluated(0.0) for _ in self.places]
        for are_removed in product([False, True], repeat=factors):
            left = self.after(rows, outcome, x, self._removal(are_removed), with_derivatives)
            for factor, is_removed in enumerate(are_removed):
                # Shapley (1953) weighs each step by the share of all orders that take it.
                removed_before = sum(are_removed) - is_removed
                weight = 1 / (factors * math.comb(factors - 1, removed_before))
                if not is_removed:  # That step starts at this subset, and does not end at it.
                    weight = -weight
                if not any(are_removed):  # This is also the observed number.
                    weight += 1
                remainders[factor] = remainders[factor].plus(left.times(weight))
                remainders[factor].gradient = gathered(remainders[factor].gradient)
        return remainders

    def _removal(self, are_removed: Sequence[bool]) -> Change:
        if not any(are_removed):
            return UNCHANGED
        changes: list[Change] = [UNCHANGED] * self.exposures
        for place in compress(self.places, are_removed):
            changes[place] = REMOVED
        return unlisted(PerExposure(tuple(changes)))


def _with_inputs(
    by_factor: Callable[[StratumLookup, bool], Sequence[Evaluated]],
    risk: Risk,
    lookup: StratumLookup,
    with_derivatives: bool,
) -> Sequence[Evaluated]:
    """A number for each factor, whose gradient takes in the uncertain arguments too."""

    def values(moved: StratumLookup) -> Floats:
        return np.array([factor.values for factor in by_factor(moved, False)])

    factors = by_factor(lookup, with_derivatives)
    if with_derivatives:
        for parameters, position, slopes in Response(risk, UNCHANGED, lookup).in_inputs(values):
            for factor, slope in zip(factors, slopes, strict=True):
                factor.gradient = [*factor.gradient, (parameters, position, slope)]
    return factors


def _by_subset(
    method: Method, name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    """Build the estimator that takes `method` through every subset of the factors."""
    places = [exposure.names.index(factor) for factor in risks[0].factors(exposure.names)]
    inner = cast(Compared, method.build(name, exposure, risks, []))
    return SharesBySubset(
        name, risks, changes, asked=False, inner=inner, places=places, exposures=len(exposure.names)
    )


def _by_splitting(
    name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return Shares(name, risks, changes)


def factors_of(exposure: Exposure, rr: Any) -> dict[Hashable, Change]:
    """The result's `risk` labels, each with a change that holds its place."""
    if not exposure.sampled:
        raise PifError(
            "apportion needs people. For a table of factors, use fit(...).apportion(key)."
        )
    risks = named(rr, "rr").values()
    factors, *of_other_outcomes = (as_risk(risk).factors(exposure.names) for risk in risks)
    if len(factors) > MOST_FACTORS:
        raise PifError(f"apportion takes up to {MOST_FACTORS} exposures; got {len(factors)}.")
    differ_by_outcome = any(other != factors for other in of_other_outcomes)
    if differ_by_outcome or len(set(factors)) < len(factors):
        raise PifError(
            "apportion needs distinct exposures, which make up the same factors for every outcome."
        )
    return dict.fromkeys(factors, UNCHANGED)


def _over_subsets(method: Method) -> Method:
    return method._replace(build=partial(_by_subset, method))


METHODS = (
    Method("empirical", ("values",), _by_splitting),
    _over_subsets(standardised.METHOD),
    _over_subsets(case_based.METHODS[0]),
)
