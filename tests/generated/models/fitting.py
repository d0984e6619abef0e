"""The model as a user would fit it."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd  # noqa: F401 (a formula calls it)
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from statsmodels.discrete.conditional_models import ConditionalLogit

import pifpaf_pandas as pp

#: A binomial family remembers its model's trials, so each model needs a new one.
FAMILIES = {
    "logistic": sm.families.Binomial,
    "log-binomial": lambda: sm.families.Binomial(sm.families.links.Log()),
    "Poisson": sm.families.Poisson,
}


def over_25(bmi):
    """A function of the user's, which a formula calls."""
    return np.maximum(bmi - 25, 0)


def risk_of(result, **options):
    """`pp.from_model`, called where the formula's names are in sight, as in a user's script."""
    return pp.from_model(result, **options)


@contextmanager
def formula_engine(engine):
    options = getattr(statsmodels.formula, "options", None)
    if engine == "formulaic" and options is None:
        pytest.skip("statsmodels has had a choice of engine since 0.15")
    with pytest.MonkeyPatch.context() as patch:
        if options is not None and engine != "lifelines":
            patch.setattr(options, "formula_engine", engine)
        yield


def fit(case, frame, weight=None):
    """`weight` is that of the people, at the scale that they were simulated with."""
    with warnings.catch_warnings():
        # The libraries warn of weights that are not whole, and of the log link.
        warnings.simplefilter("ignore")
        if case.engine == "lifelines":
            return _lifelines(case, frame, weight)
        if case.family == "Cox":
            return _phreg(case, frame)
        if case.family == "conditional logistic":
            model = ConditionalLogit.from_formula(f"ill ~ {case.formula}", frame, groups="matched")
            return model.fit(method="newton")
        return _glm(case, frame, weight)


def _glm(case, frame, weight):
    outcome = "ill + well" if case.table == "trials" else "ill"
    formula = f"{outcome} ~ {case.formula}"
    options = {}
    if case.person_time == "offset":
        options["offset"] = frame.log_years
    elif case.person_time:
        options["exposure"] = frame.years
    if case.table == "freq_weights":
        options["freq_weights"] = frame.people
    if case.model_scale:
        options["var_weights"] = weight * case.model_scale

    covariance = {"cov_type": case.cov_type}
    if case.cov_type == "cluster":
        covariance["cov_kwds"] = {"groups": frame.psu.to_numpy()}
    if case.cov_type == "HAC":
        covariance["cov_kwds"] = {"maxlags": 3}

    if case.discrete:
        model = smf.logit if case.family == "logistic" else smf.poisson
        return model(formula, frame, **options).fit(disp=False, **covariance)
    model = smf.glm(formula, frame, family=FAMILIES[case.family](), **options)
    return model.fit(tol=1e-11, tol_criterion="params", **covariance)


def _phreg(case, frame):
    model = smf.phreg(
        f"time ~ {case.formula}",
        frame,
        status="status",
        entry="entry" if case.entry else None,
        strata="region" if case.strata else None,
        ties="efron" if case.ties == "efron" else "breslow",
    )
    return model.fit()


def _lifelines(case, frame, weight):
    if case.model_scale:
        frame = frame.assign(model_weight=weight * case.model_scale)
    return CoxPHFitter().fit(
        frame,
        "time",
        "status",
        formula=case.formula,
        entry_col="entry" if case.entry else None,
        strata="region" if case.strata else None,
        weights_col="model_weight" if case.model_scale else None,
        # Small weights make the log-likelihood positive, which any r_precision takes as converged.
        fit_options={"step_size": 1, "precision": 1e-16, "r_precision": -np.inf},
    )
