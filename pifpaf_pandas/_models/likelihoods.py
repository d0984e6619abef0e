"""Each kind of regression's scores and information, which give each row's influence on beta."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import scipy

from .._inference.sparse import indicator_matrix
from .._typing import Codes, Floats, Mask

Kind: TypeAlias = Literal["logistic", "log-binomial", "Poisson", "conditional logistic", "Cox"]

#: A row's outcome counts as certain when the other outcome is less likely than this share of its
#: chance in an average row.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The first and second derivatives of a log likelihood, at the fitted coefficients."""

    #: Each row's weighted score, shape (rows, directions).
    scores: Floats
    #: Minus the Hessian, shape (directions, directions).
    information: Floats


class Likelihood(ABC):
    """A model's log likelihood, as a function of its rows' linear predictor."""

    #: Each row's stratum or matched set, if rows are compared only within those. It is None for a
    #: model that gives absolute risks.
    strata: Codes | None

    @abstractmethod
    def informative(self, predictor: Floats) -> Mask:
        """Which rows carry information on beta, given their linear predictor less any offset.

        The others have no weight, or an outcome that the model takes as certain, as in a level
        with no cases.
        """

    @abstractmethod
    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        """The scores and information along some directions in the space of the coefficients.

        `terms` has shape (rows, coefficients), and `basis` has shape (coefficients, directions).
        """


def expected_events(kind: Kind, predictor: Floats) -> Floats:
    """The inverse of the link. For a model of ratios, it is the ratio."""
    return scipy.special.expit(predictor) if kind == "logistic" else np.exp(predictor)


@dataclass(frozen=True, eq=False)
class GeneralisedLinear(Likelihood):
    """A logistic, log-binomial or Poisson likelihood (McCullagh and Nelder 1989, section 2.5)."""

    kind: Kind
    #: Each row's events divided by its trials.
    outcome: Floats
    #: Each row's weight times its trials.
    weight: Floats
    offset: Floats
    strata: None = None

    @np.errstate(all="ignore")
    def informative(self, predictor: Floats) -> Mask:
        predictor = predictor + self.offset
        mean = np.average(self.outcome, weights=self.weight)
        expected = expected_events(self.kind, predictor)
        is_certain = (self.outcome == 0) & (expected < NEGLIGIBLE * mean)
        if self.kind == "logistic":
            chance_of_no_event = scipy.special.expit(-predictor)
            is_certain |= (self.outcome == 1) & (chance_of_no_event < NEGLIGIBLE * (1 - mean))
        return (self.weight > 0) & ~is_certain

    @np.errstate(all="ignore")
    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        slope, curvature = self._by_predictor(terms @ beta + self.offset)
        covariates = terms @ basis
        return Derivatives(
            scores=covariates * (self.weight * slope)[:, None],
            information=(covariates.T * (self.weight * curvature)) @ covariates,
        )

    def _by_predictor(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The first derivative of each row's log likelihood, and minus the second."""
        y = self.outcome
        if self.kind == "logistic":
            # The log likelihood is y log(p) + (1 - y) log(1 - p), with p = expit(predictor).
            # Each probability has its own expit, so that neither tail loses its digits.
            risk = scipy.special.expit(predictor)
            complement = scipy.special.expit(-predictor)
            slope = y * complement - (1 - y) * risk
            curvature = risk * complement
        elif self.kind == "Poisson":
            # The log likelihood is y log(m) - m, with m = exp(predictor).
            mean = np.exp(predictor)
            slope = y - mean
            curvature = mean
        else:
            # The log likelihood is as for the logistic model, with p = exp(predictor).
            odds = np.where(y < 1, 1 / np.expm1(-predictor), 0)
            slope = y - (1 - y) * odds
            curvature = (1 - y) * odds * (1 + odds)
        return slope, curvature


@dataclass(frozen=True, eq=False)
class MatchedSets(Likelihood):
    """The conditional likelihood of matched sets (Breslow and Day 1980, chapter 7)."""

    #: The statsmodels ConditionalLogit, which gives the derivatives.
    model: Any
    strata: Codes

    @property
    def _is_case(self) -> Mask:
        return np.asarray(self.model.endog) > 0

    def informative(self, predictor: Floats) -> Mask:
        """A set carries information if one of its controls could have been a case instead."""
        case_predictor = pd.Series(np.where(self._is_case, predictor, np.inf))
        lowest_case_in_set = case_predictor.groupby(self.strata).transform("min").to_numpy()
        could_be_case = predictor > lowest_case_in_set + np.log(NEGLIGIBLE)
        plausible_controls = np.bincount(self.strata, weights=could_be_case & ~self._is_case)
        return could_be_case & (plausible_controls > 0)[self.strata]

    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        """A matched set's score is shared equally among its cases."""
        case_counts = np.bincount(self.strata, weights=self._is_case)
        set_sizes = np.bincount(self.strata)
        # statsmodels keeps the sets that have both cases and controls, in order of appearance.
        mixed_sets = np.flatnonzero((case_counts > 0) & (case_counts < set_sizes))
        set_scores = np.zeros((len(set_sizes), len(beta)))
        set_scores[mixed_sets] = [
            self.model.score_grp(number, beta) for number in range(len(mixed_sets))
        ]
        share = self._is_case / np.maximum(case_counts, 1)[self.strata]
        scores = share[:, None] * set_scores[self.strata]
        return Derivatives(scores @ basis, -basis.T @ self.model.hessian(beta) @ basis)


class _RiskSets:
    """Who is at risk, and who has an event, at each of one stratum's distinct event times."""

    def __init__(self, entry: Floats, time: Floats, event: Mask) -> None:
        cases = np.flatnonzero(event)
        #: The rows that have an event, in order of time.
        self.cases = cases[np.argsort(time[cases], kind="stable")]
        self._event_times = np.unique(time[self.cases])
        # A row is at risk at the event times numbered from `_start` up to, but not at, `_stop`.
        self._start = np.searchsorted(self._event_times, entry, "right")
        self._stop = np.searchsorted(self._event_times, time, "right")
        self._case_time = self._stop[self.cases] - 1
        #: For each case, the number of cases at its time, including itself.
        self.tie_count = np.bincount(self._case_time)[self._case_time]

    def rank_among_ties(self) -> Codes:
        """For each case, how many of the cases at its time are listed before it."""
        return np.arange(len(self.cases)) - np.searchsorted(self._case_time, self._case_time)

    def sum_over_ties(self, case_values: Floats) -> Floats:
        """For each case, the sum over the cases at its time."""
        return self._sum_by_time(self._case_time, case_values)[self._case_time]

    def sum_over_risk_set(self, row_values: Floats) -> Floats:
        """For each case, the sum over the rows that are at risk at its time."""
        leaving = self._sum_by_time(self._stop, row_values)
        entering = self._sum_by_time(self._start, row_values)
        # Adding from the last time back keeps the digits of the small, late risk sets.
        at_risk = np.cumsum((leaving - entering)[::-1], axis=0)[::-1][1:]
        return at_risk[self._case_time]

    def sum_over_follow_up(self, case_values: Floats) -> Floats:
        """For each row, the sum over the cases that occur while it is at risk."""
        cumulative = np.cumsum(self._sum_by_time(self._case_time + 1, case_values), axis=0)
        return cumulative[self._stop] - cumulative[self._start]

    def _sum_by_time(self, time_numbers: Codes, values: Floats) -> Floats:
        return indicator_matrix(time_numbers, len(self._event_times) + 1).T @ values


@dataclass(frozen=True, eq=False)
class PartialLikelihood(Likelihood):
    """The partial likelihood of Cox (1972). A row is at risk after `entry`, and up to `time`."""

    entry: Floats
    time: Floats
    event: Mask
    weight: Floats
    offset: Floats
    strata: Codes
    #: Whether ties follow the rule of Efron (1977), and not that of Breslow (1974).
    efron: bool

    def _by_stratum(self) -> list[Codes]:
        """The rows of each stratum that has an event."""
        strata = pd.Series(self.strata).groupby(self.strata).indices.values()
        return [rows for rows in strata if self.event[rows].any()]

    def informative(self, predictor: Floats) -> Mask:
        expected = np.zeros(len(predictor))
        for rows in self._by_stratum():
            no_covariates = np.empty((len(rows), 0))
            _, expected[rows] = self._one_stratum(rows, predictor[rows], no_covariates)
        return self.event | (expected > NEGLIGIBLE * expected.mean())

    def derivatives(self, terms: Floats, beta: Floats, basis: Floats) -> Derivatives:
        # Centring changes no derivative, and keeps digits in the information.
        covariates = (terms - terms.mean(axis=0)) @ basis
        predictor = terms @ beta
        scores = np.zeros(covariates.shape)
        information = np.zeros((basis.shape[1], basis.shape[1]))
        for rows in self._by_stratum():
            in_stratum, _ = self._one_stratum(rows, predictor[rows], covariates[rows])
            scores[rows] = in_stratum.scores
            information += in_stratum.information
        return Derivatives(scores, information)

    @np.errstate(all="ignore")
    def _one_stratum(
        self, rows: Codes, predictor: Floats, covariates: Floats
    ) -> tuple[Derivatives, Floats]:
        """One stratum's derivatives, and the expected number of events of each of its rows.

        The scores are the score residuals of Therneau and Grambsch (2000), section 4.5. Row i has

            w_i d_i (z_i - zbar(t_i)) - r_i sum_t (z_i - zbar(t)) h(t),

        where w is the weight, d the event indicator, z the covariates, r = w exp(predictor), zbar
        the mean of z in the risk set weighted by r, and h the step in the baseline hazard. The sum
        is over the event times at which the row is at risk.
        """
        risk_sets = _RiskSets(self.entry[rows], self.time[rows], self.event[rows])
        cases = risk_sets.cases
        tie_count = risk_sets.tie_count[:, None]
        weight = self.weight[rows]
        predictor = predictor + self.offset[rows]
        risk = weight * np.exp(predictor - predictor.max())

        # With Efron's rule, each of several tied cases sees a share of them all as already gone.
        share_gone = np.zeros((len(cases), 1))
        if self.efron:
            share_gone = risk_sets.rank_among_ties()[:, None] / tie_count

        # In the arrays below, column 0 is for the constant 1 and the others are for z.
        moments = risk[:, None] * np.column_stack([np.ones(len(rows)), covariates])
        sums = risk_sets.sum_over_risk_set(moments)
        sums -= share_gone * risk_sets.sum_over_ties(moments[cases])
        total_risk = sums[:, :1]
        means = sums / total_risk
        mean_case_weight = risk_sets.sum_over_ties(weight[cases])[:, None] / tie_count
        # These are h and zbar h for each case, and then their sums over each row's follow-up.
        hazard_steps = mean_case_weight * means / total_risk
        cumulative_hazard = risk_sets.sum_over_follow_up(hazard_steps)
        cumulative_hazard[cases] -= risk_sets.sum_over_ties(share_gone * hazard_steps)

        expected = risk * cumulative_hazard[:, 0]
        mean_covariates = means[:, 1:]
        scores = risk[:, None] * cumulative_hazard[:, 1:] - expected[:, None] * covariates
        schoenfeld = covariates[cases] - risk_sets.sum_over_ties(mean_covariates) / tie_count
        scores[cases] += weight[cases, None] * schoenfeld

        # The information is the sum over the cases of the covariance of z in their risk set.
        second_moments = (covariates.T * expected) @ covariates
        squared_means = (mean_case_weight * mean_covariates).T @ mean_covariates
        return Derivatives(scores, second_moments - squared_means), expected
