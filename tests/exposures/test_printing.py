"""Moments and Prevalence print as the calls that would make them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp


@pytest.mark.parametrize(
    "call",
    [
        "Moments('mean')",
        "Moments(1.483, var=1.909, n=7762)",
        "Moments('mean', sd='sd', ci=('low', 'high'), ci_level=0.9)",
        "Moments(['a', 'b'], var=[[1, 0.5], [0.5, 2]], ci=(['c', 'd'], ['e', 'f']))",
        "Moments(('bmi', 'mean'), sd=('bmi', 'sd'))",
        "Prevalence('p')",
        "Prevalence('p', level='smoking', n='n')",
        "Prevalence('p', ci=('low', 'high'), percent=True)",
        "Prevalence('p', level='smoking', cov=['a', 'b'], within=['sex'])",
        "Prevalence({'light': 'a', 'heavy': 'b'}, amount={'heavy': Moments('mean', sd='sd')})",
    ],
)
def test_a_description_prints_as_it_was_typed(call):
    made = eval(call, dict(vars(pp)))
    assert repr(made) == call
    assert repr(pickle.loads(pickle.dumps(made))) == call


def test_long_arguments_are_shortened():
    by_sex = pd.Series({"male": 0.3, "female": 0.2}).rename_axis("sex")
    assert repr(pp.Prevalence(by_sex, n=50)) == "Prevalence(<Series of 2 by 'sex'>, n=50)"
    assert repr(pp.Moments(list("abcdefgh"))) == "Moments(['a', 'b', 'c', ..., 'h'])"
    assert repr(pp.Prevalence("p", level="smoking", cov=pd.DataFrame(np.eye(3)))) == (
        "Prevalence('p', level='smoking', cov=<DataFrame of 3 rows>)"
    )
