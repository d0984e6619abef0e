"""Each kind of regression's scores and information, which give each row's influence on beta."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from .._inference.sparse import indicator_matrix
from .._lazy import special
from .._typing import Codes, Floats, Mask

Kind: TypeAlias = Literal["logistic", "log-binomial", "Poisson", "conditional logistic", "Cox"]

#: A row is decided when it expects less than this share of the events of an average row.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Derivatives:
    """Those of a log likelihood, at the fitted coefficients."""

    #: Each row's weighted score, shape (rows, directions).
    scores: Floats
    #: Minus the Hessian, shape (directions, directions).
    information: Floats


class Likelihood(ABC):
    """A model's log likelihood, as a function of its rows' linear predictor."""

    #: Each row's stratum or matched set, within which alone it compares; None if it gives risks.
    strata: Codes | None

    @abstractmethod
    def informative(self, predictor: Floats) -> Mask:
        """The rows that say something of beta.

        Others have no weight, or an outcome that the model holds for certain, as in a level with
        no cases.
        """

    @abstractmethod
    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        """Along the columns of `basis`, each of which is a combination of the coefficients."""


def expected_events(kind: Kind, predictor: Floats) -> Floats:
    """The inverse of the link. For a model of ratios, it is the ratio."""
    return special.expit(predictor) if kind == "logistic" else np.exp(predictor)


@dataclass(frozen=True, eq=False)
class GeneralisedLinear(Likelihood):
    """A logistic, log-binomial or Poisson likelihood (McCullagh and Nelder 1989, section 2.5)."""

    kind: Kind
    #: Events for each trial, and the weight times the trials.
    outcome: Floats
    weight: Floats
    offset: Floats
    strata: None = None

    @np.errstate(all="ignore")
    def informative(self, predictor: Floats) -> Mask:
        predictor = predictor + self.offset
        mean = np.average(self.outcome, weights=self.weight)
        never = (self.outcome == 0) & (expected_events(self.kind, predictor) < NEGLIGIBLE * mean)
        always = (self.outcome == 1) & (special.expit(-predictor) < NEGLIGIBLE * (1 - mean))
        return (self.weight > 0) & ~never & ~(always & (self.kind == "logistic"))

    @np.errstate(all="ignore")
    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        y = self.outcome
        predictor = terms @ beta + self.offset
        if self.kind == "logistic":
            # Each probability has its own expit, so that neither tail loses its digits.
            ill = special.expit(predictor)
            well = special.expit(-predictor)
            residual = y * well - (1 - y) * ill
            curvature = ill * well
        elif self.kind == "Poisson":
            curvature = np.exp(predictor)
            residual = y - curvature
        else:
            odds = np.where(y < 1, 1 / np.expm1(-predictor), 0)
            residual = y - (1 - y) * odds
            curvature = (1 - y) * odds * (1 + odds)
        x = terms @ basis
        information = (x.T * (self.weight * curvature)) @ x
        return Derivatives(x * (self.weight * residual)[:, None], information)


@dataclass(frozen=True, eq=False)
class MatchedSets(Likelihood):
    """The conditional likelihood of matched sets, which statsmodels differentiates."""

    model: Any
    strata: Codes

    @property
    def _is_case(self) -> Mask:
        return np.asarray(self.model.endog) > 0

    def informative(self, predictor: Floats) -> Mask:
        of_cases = pd.Series(np.where(self._is_case, predictor, np.inf))
        least_case = of_cases.groupby(self.strata).transform("min").to_numpy()
        could_be_case = predictor > least_case + np.log(NEGLIGIBLE)
        rivals = np.bincount(self.strata, could_be_case & ~self._is_case)
        return could_be_case & (rivals > 0)[self.strata]

    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        """A matched set's score is shared among its cases."""
        cases = np.bincount(self.strata, self._is_case)
        # statsmodels keeps the sets that have both cases and controls, in order of appearance.
        mixed = np.flatnonzero((cases > 0) & (cases < np.bincount(self.strata)))
        by_set = np.zeros((len(cases), len(beta)))
        by_set[mixed] = [self.model.score_grp(number, beta) for number in range(len(mixed))]
        share = self._is_case / np.maximum(cases, 1)[self.strata]
        scores = share[:, None] * by_set[self.strata]
        return Derivatives(scores @ basis, -basis.T @ self.model.hessian(beta) @ basis)


@dataclass(frozen=True, eq=False)
class PartialLikelihood(Likelihood):
    """Cox's partial likelihood. A row is at risk after `entry`, and up to `time`."""

    entry: Floats
    time: Floats
    event: Mask
    weight: Floats
    offset: Floats
    strata: Codes
    #: Whether ties follow Efron's rule, and not Breslow's.
    efron: bool

    def _by_stratum(self) -> list[Codes]:
        """The rows of each stratum that has an event."""
        strata = pd.Series(self.strata).groupby(self.strata).indices.values()
        return [rows for rows in strata if self.event[rows].any()]

    def informative(self, predictor: Floats) -> Mask:
        expected = np.zeros(len(predictor))
        for rows in self._by_stratum():
            expected[rows] = self._stratum(rows, predictor[rows], np.empty((len(rows), 0)))[1]
        return self.event | (expected > NEGLIGIBLE * expected.mean())

    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        x = (terms - terms.mean(axis=0)) @ basis
        predictor = terms @ beta
        scores = np.zeros(x.shape)
        information = np.zeros((x.shape[1], x.shape[1]))
        for rows in self._by_stratum():
            stratum, _ = self._stratum(rows, predictor[rows], x[rows])
            scores[rows] = stratum.scores
            information += stratum.information
        return Derivatives(scores, information)

    @np.errstate(all="ignore")
    def _stratum(self, rows: Codes, predictor: Floats, x: Floats) -> tuple[Derivatives, Floats]:
        """Its derivatives, and each row's expected events.

        The scores are the score residuals of Therneau and Grambsch (2000), section 4.5.
        """
        time, weight = self.time[rows], self.weight[rows]
        predictor = predictor + self.offset[rows]
        risk = weight * np.exp(predictor - predictor.max())
        cases = np.flatnonzero(self.event[rows])
        cases = cases[np.argsort(time[cases], kind="stable")]
        event_times = np.unique(time[cases])
        # A row is at risk at the event times numbered from `first`, and before `last`.
        first = np.searchsorted(event_times, self.entry[rows], "right")
        last = np.searchsorted(event_times, time, "right")
        case_time = last[cases] - 1
        ties = np.bincount(case_time)[case_time]

        def by_time(place: Codes, values: Floats) -> Floats:
            return indicator_matrix(place, len(event_times) + 1).T @ values

        def among_ties(values: Floats) -> Floats:
            return by_time(case_time, values)[case_time]

        # Column 0 sums the risk, and the others the risk times x. Adding from the last time
        # back keeps the digits of the small, late risk sets.
        moments = risk[:, None] * np.column_stack([np.ones(len(x)), x])
        leaving = by_time(last, moments) - by_time(first, moments)
        at_risk = np.cumsum(leaving[::-1], axis=0)[::-1][1:]
        # With Efron's rule, each of several tied cases sees a share of the others as gone.
        rank_among_ties = np.arange(len(cases)) - np.searchsorted(case_time, case_time)
        gone = (self.efron * rank_among_ties / ties)[:, None]
        sums = at_risk[case_time] - gone * among_ties(moments[cases])
        means = sums / sums[:, :1]
        mean_weight = (among_ties(weight[cases]) / ties)[:, None]
        hazard = mean_weight * means / sums[:, :1]

        cumulative = np.cumsum(by_time(case_time + 1, hazard), axis=0)
        exposed_to = cumulative[last] - cumulative[first]
        exposed_to[cases] -= among_ties(gone * hazard)
        expected = risk * exposed_to[:, 0]
        mean_x = means[:, 1:]
        scores = risk[:, None] * exposed_to[:, 1:] - expected[:, None] * x
        scores[cases] += weight[cases, None] * (x[cases] - among_ties(mean_x) / ties[:, None])
        information = (x.T * expected) @ x - (mean_weight * mean_x).T @ mean_x
        return Derivatives(scores, information), expected
