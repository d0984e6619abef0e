"""Designs, links and uncertain numbers print as the calls that would make them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

NAMES = {"np": np, **vars(np), **vars(pp)}
BY_SEX = pd.Series({"male": 0.7, "female": 0.9}).rename_axis("sex")


@pytest.mark.parametrize(
    "call",
    [
        "Design()",
        "Design('weight', strata='stratum', psu='psu')",
        "Design(psu='school', fpc=0.1, lonely_psu='average')",
        "Replicates('weight', replicates=('a', 'b'), kind='fay', rho=0.3)",
        "Replicates('weight', replicates=('a', 'b'), kind='jkn', rscales=(0.5, 0.75), dof=9)",
        "Link(sqrt, square)",
        "Link(log, exp, derivative=reciprocal)",
        "Uncertain(0.4)",
        "Uncertain(0.4, se=0.1)",
        "Uncertain(2, ci=(1.2, 2.8))",
        "Uncertain(2, ci=(1.2, 2.8), ci_level=0.9)",
        "Uncertain.between(110, 115)",
        "1 - Uncertain(0.4, se=0.1)",
        "1 - (2 - Uncertain(0.4))",
        "1 - Uncertain(0.4) - 2",
        "(1 - Uncertain(0.4)) / (2 * Uncertain(3))",
        "1 + 2 * Uncertain(0.4)",
        "-Uncertain(2) ** 2",
        "(-Uncertain(2)) ** 2",
        "(-2) ** Uncertain(2)",
        "(Uncertain(2) ** 2) ** -3",
        "2 ** Uncertain(2) ** 3",
        "np.exp(-(Uncertain(2, se=0.1) + 1))",
    ],
)
def test_a_call_prints_as_it_was_typed(call):
    made = eval(call, dict(NAMES))
    assert repr(made) == call
    assert repr(pickle.loads(pickle.dumps(made))) == call


def test_what_is_long_is_shortened():
    replicates = pp.Replicates("weight", [f"w{number}" for number in range(80)], kind="sdr")
    assert repr(replicates) == (
        "Replicates('weight', replicates=('w0', 'w1', 'w2', ..., 'w79'), kind='sdr')"
    )
    assert repr(pp.Uncertain(BY_SEX, se=0.1)) == "Uncertain(<Series of 2 by 'sex'>, se=0.1)"
    two = pp.Uncertain(2)
    assert repr(BY_SEX / two) == "<Series of 2 by 'sex'> / Uncertain(2)"
    assert repr(two * BY_SEX.to_xarray()) == "Uncertain(2) * <DataArray of 2 by 'sex'>"
    long_sum = repr(sum(pp.Uncertain(number, se=1) for number in range(30)))
    assert long_sum.startswith("<Uncertain> + ")
    assert long_sum.endswith(" + Uncertain(29, se=1)")


def test_a_message_shows_the_same():
    with pytest.raises(pp.PifError, match=r"got 1 - Uncertain\(0\.4, se=0\.1\)\."):
        pp.Link(1 - pp.Uncertain(0.4, se=0.1), np.exp)
