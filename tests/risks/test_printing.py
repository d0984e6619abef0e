"""Risks, counterfactuals and methods print as the calls that would make them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import pifpaf_pandas as pp

METHODS = [
    "Standard('gamma')",
    "Standard('gamma', upper=60)",
    "Standard('normal', lower=0, upper=2.5)",
    "Mixture('weibull')",
    "Mixture('lognormal', upper=4000)",
    "Robust()",
    "Robust(3)",
]
RISKS = [
    "loglinear(1.27, ci=(1.16, 1.38), per=355)",
    "loglinear(beta=[0.1, 0.2], tmrel={'a': 1, 'b': 2})",
    "linear(0.9, tmrel=5, protective=True)",
    "categorical({'former': 1.3, 'current': 2.1}, reference='never')",
    "categorical({'former': 1.3, 'current': loglinear(1.1)}, reference='never')",
    "curve([20, 25, 30], [1, 1.1, 1.5], tmrel=22.5)",
    "custom(power, 0.3, var_beta=0.01)",
    "product({'bmi': loglinear(1.1), 'smokes': categorical(2)})",
    "mediated(loglinear(1.1), 0.25)",
]
COUNTERFACTUALS = [
    "scale(0.9)",
    "shift(-2, floor=None)",
    "affine(1, 0.5)",
    "cap(25)",
    "at_least(150)",
    "remove()",
    "remove(low=25, high=30)",
    "recode({'current': 'former'})",
]
CALLS = METHODS + RISKS + COUNTERFACTUALS


def made_by(call):
    return eval(call, {**vars(pp), "power": np.power})


@pytest.mark.parametrize("call", CALLS)
def test_it_prints_as_it_was_typed(call):
    assert repr(made_by(call)) == call


@pytest.mark.parametrize("call", CALLS)
def test_a_pickled_copy_prints_the_same(call):
    assert repr(pickle.loads(pickle.dumps(made_by(call)))) == call


def test_a_method_prints_its_options_as_it_read_them():
    assert repr(pp.Standard("Gamma", None, 60.0)) == "Standard('gamma', upper=60)"


def test_a_long_list_shows_its_first_items_and_its_last():
    risk = pp.curve(list(range(10)), np.arange(1.0, 11.0))
    assert repr(risk) == "curve([0, 1, 2, ..., 9], [1, 2, 3, ..., 10])"


def test_a_series_shows_its_size_and_its_strata():
    by_sex = pd.Series([1.2, 1.3], pd.Index(["f", "m"], name="sex"))
    assert repr(pp.loglinear(by_sex, per=5)) == "loglinear(<Series of 2 by 'sex'>, per=5)"
    assert repr(pp.scale(by_sex)) == "scale(<Series of 2 by 'sex'>)"


def test_a_model_shows_its_kind_and_its_formula():
    study = pd.DataFrame({"ill": [0, 0, 1, 0, 1, 1], "dose": [0, 1, 2, 3, 4, 5]})
    model = smf.logit("ill ~ dose", study).fit(disp=False)
    assert repr(pp.from_model(model)) == "from_model(<logistic: ill ~ dose>)"

    risk = pp.from_model(model, reference={"dose": 0}, variance="conditional")
    call = "from_model(<logistic: ill ~ dose>, reference={'dose': 0}, variance='conditional')"
    assert repr(risk) == call
