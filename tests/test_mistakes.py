"""Ordinary mistakes warn, and the cure that the warning names is silent and right."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

X = np.random.default_rng(0).gamma(2, 1, 400)
PEOPLE = pd.DataFrame({"x": X})


def test_a_tmrel_before_the_first_knot():
    people = pd.DataFrame({"x": [0, 5, 10, 20] * 100})
    with pytest.warns(pp.PifWarning, match="Add a knot at tmrel"):
        people.pif.paf("x", pp.curve([10, 20], [1.3, 1.7], tmrel=0))
    result = people.pif.paf("x", pp.curve([0, 10, 20], [1, 1.3, 1.7], tmrel=0))
    assert_allclose(result.estimate, 0.221816, atol=5e-7)
    people.pif.paf("x", pp.curve([10, 20], [1, 1.7], tmrel=0))


@pytest.mark.parametrize(
    "make",
    [
        lambda **options: pp.loglinear(0.9, tmrel=3, **options),
        lambda **options: pp.linear(0.97, tmrel=3, **options),
        lambda **options: pp.curve([0, 2, 20], [1, 0.8, 0.6], tmrel=3, **options),
    ],
)
def test_a_falling_risk_with_a_tmrel(make):
    with pytest.warns(pp.PifWarning, match="protective=True"):
        PEOPLE.pif.paf("x", make())
    assert PEOPLE.pif.paf("x", make(protective=True)).estimate[0] > 0
    assert PEOPLE.pif.paf("x", make(protective=False)).estimate[0] < 0


def test_a_protective_risk_given_per_amount_less():
    with pytest.warns(pp.PifWarning, match="reciprocal"):
        PEOPLE.pif.paf("x", pp.loglinear(1.1, tmrel=3, protective=True))


def test_a_j_shaped_curve_is_not_a_falling_one():
    rr = pp.curve([0, 2, 20], [1.5, 1, 1.3], tmrel=2)
    assert PEOPLE.pif.paf("x", rr).estimate[0] > 0
