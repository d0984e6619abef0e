"""The right answer, from the fitted coefficients and dense sums. It never reads a formula.

The formulas are those of docs/statistics.md, and each derivative is taken numerically.
"""

import numpy as np
import pandas as pd

from .people import FAY, REPLICATES

LEAST_RISK = {"x": 0, "code": 1, "smoke": "never", "cigs": 0, "bmi": 22}
#: For a complex-step derivative, which loses no digits (Squire and Trapp 1998).
STEP = 1e-30


def _scenarios(variable, values):
    """By scenario, the values that people may take, each with the share who take it."""
    least = np.full(len(values), LEAST_RISK[variable])
    scenarios = {"PAF": [(least, 1)]}
    if variable == "x":
        scenarios["halved"] = [(values, 0.5), (least, 0.5)]
    elif variable == "code":
        scenarios["recoded"] = [(np.where(values == 3, 2, values), 1)]
    elif variable == "smoke":
        scenarios["recoded"] = [(np.where(values == "current", "former", values), 1)]
    elif variable == "cigs":
        scenarios["scaled"] = [(values / 2, 1)]
        scenarios["shifted"] = [(np.maximum(values - 10, 0), 1)]
    else:
        scenarios["capped"] = [(np.minimum(values, 27), 1)]
        scenarios["shifted"] = [(values - 2, 1)]
        scenarios["function"] = [(0.9 * values + 1, 1)]
    return scenarios


def _derivative(function, point):
    """The last axis runs over the elements of `point`."""
    steps = 1j * STEP * np.eye(len(point))
    return np.stack([function(point + step).imag / STEP for step in steps], axis=-1)


class Model:
    """A library's fit, with its terms rebuilt from what the spellings mean."""

    def __init__(self, case, result, study, frame):
        self.case = case
        self.result = result
        self.study = study
        if case.engine == "lifelines":
            self.beta = result.params_.to_numpy()
            self.covariance = result.variance_matrix_.to_numpy()
            terms = result.regressors.transform_df(frame)["beta_"][result.params_.index]
        else:
            self.beta = np.asarray(result.params)
            self.covariance = np.asarray(result.cov_params())
            terms = result.model.exog
        terms = np.asarray(terms, float)
        self.coding = np.linalg.lstsq(self._meanings(study), terms, rcond=None)[0]
        np.testing.assert_allclose(self.terms(study), terms, atol=1e-8, err_msg="a wrong meaning")

    def _meanings(self, people):
        def columns(term):
            return term.meaning(*(rows[term.variable].to_numpy() for rows in (people, self.study)))

        exposure = [np.ones(len(people)), *columns(self.case.exposure)]
        if self.case.interaction:
            exposure += [column * people.male.to_numpy() for column in exposure]
        return np.column_stack([*exposure, *columns(self.case.confounder)]).astype(float)

    def terms(self, people):
        return self._meanings(people) @ self.coding

    def influence(self):
        """The derivative of the coefficients in the log of each person's weight."""
        influence = self._influence()
        # The library's coefficients must solve these equations, or they are another model's.
        assert _adds_to_zero(influence)
        return influence

    def has_converged(self):
        return _adds_to_zero(self._influence())

    def _influence(self):
        if self.case.family == "Cox":
            scores, hessian = self.cox_scores_and_hessian()
        elif self.case.family == "conditional logistic":
            scores = self._matched_scores()
            hessian = self.result.model.hessian(self.beta)
        else:
            scores = self.result.model.score_obs(self.beta)
            hessian = self.result.model.hessian(self.beta)
        return scores @ np.linalg.inv(-hessian)

    def _matched_scores(self):
        """A set's score is shared among its cases."""
        sets, labels = pd.factorize(self.study.matched)
        model = self.result.model
        by_set = np.array([model.score_grp(number, self.beta) for number in range(len(labels))])
        return by_set[sets] * self.study.ill.to_numpy()[:, None] / self.case.cases_per_set

    def cox_scores_and_hessian(self):
        """From the weighted partial likelihood (Therneau and Grambsch 2000, sections 3.3, 7.3)."""
        case, study = self.case, self.study
        terms = self.terms(study)
        terms = terms - terms.mean(axis=0)
        ill = study.ill.to_numpy() == 1
        time = study.time.to_numpy()
        stratum = study.region.to_numpy() if case.strata else np.zeros(len(study))

        # These have a row for each event, and a column for each person.
        same_stratum = stratum[ill, None] == stratum
        at_risk = same_stratum & (time >= time[ill, None])
        if case.entry and case.engine == "lifelines":
            at_risk &= study.entry.to_numpy() < time[ill, None]
        elif case.entry:
            at_risk &= study.entry.to_numpy() <= time[ill, None]
        tied = same_stratum & (time == time[ill, None]) & ill
        share_of_tie = tied / tied.sum(axis=1, keepdims=True)
        if case.ties == "efron":
            earlier_in_tie = np.tril(tied[:, ill], -1).sum(axis=1, keepdims=True)
            at_risk = at_risk - earlier_in_tie * share_of_tie
        at_risk = at_risk.astype(complex)
        share_of_tie = share_of_tie.astype(complex)

        def score(beta, weight):
            risk = weight * np.exp(terms @ beta)
            means = at_risk @ (risk[:, None] * terms) / (at_risk @ risk)[:, None]
            return weight[ill] @ terms[ill] - (share_of_tie @ weight) @ means

        weight = study.weight.to_numpy() if case.model_scale else np.ones(len(study))
        slopes = _derivative(lambda changed: score(self.beta, changed), weight)
        hessian = _derivative(lambda changed: score(changed, weight), self.beta)
        return (slopes * weight).T, hessian


class Fraction:
    """One scenario's fraction, as a function of the coefficients and of the people's weights."""

    def __init__(self, model, people, versions):
        self.case = model.case
        variable = model.case.exposure.variable
        self.observed = model.terms(people)
        self.changed = [
            (model.terms(people.assign(**{variable: values})), share) for values, share in versions
        ]
        self.events = people.ill.to_numpy()
        self.years = people.years.to_numpy()

    def _mean(self, terms, beta):
        if self.case.method == "case-based":
            return self.events * np.exp((terms - self.observed) @ beta)
        if self.case.family == "logistic":
            return 1 / (1 + np.exp(-terms @ beta))
        if self.case.family == "Poisson":
            return self.years * np.exp(terms @ beta)
        return np.exp(terms @ beta)

    def means(self, beta):
        changed = sum(share * self._mean(terms, beta) for terms, share in self.changed)
        return self._mean(self.observed, beta), changed

    def __call__(self, beta, weight):
        observed, changed = self.means(beta)
        return 1 - (weight @ changed) / (weight @ observed)

    def influence(self, beta, weight):
        observed, changed = self.means(beta)
        return weight * ((1 - self(beta, weight)) * observed - changed) / (weight @ observed)


def _adds_to_zero(influence):
    return np.all(np.abs(influence.sum(axis=0)) < 1e-5 * np.linalg.norm(influence, axis=0))


def solve(model, people):
    """The estimate and standard error, indexed by scenario and group."""
    case = model.case
    inside = people.urban.to_numpy() if case.subset else np.ones(len(people), bool)
    groups = {"all": inside}
    if case.grouped:
        groups = {name: inside & (people.region == name).to_numpy() for name in ("north", "south")}
    through_design = case.rows != "other" and case.variance != "conditional"
    influence = model.influence() if through_design else np.zeros((len(people), len(model.beta)))

    answers = {}
    variable = case.exposure.variable
    for scenario, versions in _scenarios(variable, people[variable].to_numpy()).items():
        fraction = Fraction(model, people, versions)
        for group, members in groups.items():
            weight = people.weight.to_numpy() * members
            gradient = _derivative(lambda beta: fraction(beta, weight), model.beta)  # noqa: B023
            variance = 0
            if not through_design:
                variance += gradient @ model.covariance @ gradient
            if case.design == "Replicates":
                by_person = influence @ gradient
                variance += _replicate_variance(fraction, model.beta, people, members, by_person)
            elif case.variance != "conditional":
                by_person = fraction.influence(model.beta, weight) + influence @ gradient
                variance += _linearised_variance(by_person, people, case.design)
            answers[scenario, group] = fraction(model.beta, weight), np.sqrt(variance)
    return pd.DataFrame(answers, ["estimate", "std_error"]).T


def _linearised_variance(by_person, people, design):
    if design is None:
        return np.sum(by_person**2)
    if design == "weights":
        return len(by_person) * np.var(by_person, ddof=1)
    if design == "sets":
        totals = np.bincount(people.matched, by_person)
        return len(totals) * np.var(totals, ddof=1)
    # With two PSUs to a stratum, its variance is the square of their difference.
    totals = np.bincount(people.psu, by_person)
    return np.sum((totals[::2] - totals[1::2]) ** 2)


def _replicate_variance(fraction, beta, people, members, through_model):
    """The coefficients are not refitted: they move a replicate's fraction by a linear step."""
    main = people.weight.to_numpy()
    estimate = fraction(beta, main * members)
    squares = []
    for replicate in people[REPLICATES].to_numpy().T:
        step = (replicate / main - 1) @ through_model
        squares.append((fraction(beta, replicate * members) + step - estimate) ** 2)
    return np.mean(squares) / (1 - FAY) ** 2
