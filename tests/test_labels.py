"""Labelled input is matched by label, and a label that matches nothing is an error."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

SHARE = pd.DataFrame({"p": [0.3]})
ONES = np.arange(1000) < 300


@pytest.mark.parametrize("pair", [("yes", "no"), (1, 0), (True, False), ("Yes", 0)])
@pytest.mark.parametrize("typed", [ONES, ONES * 1, np.where(ONES, "yes", "no"), None])
def test_recode_of_a_yes_no_exposure(pair, typed):
    data, exposure = (
        (SHARE, pp.Prevalence("p")) if typed is None else (pd.DataFrame({"x": typed}), "x")
    )
    result = data.pif.pif(exposure, pp.categorical(2.0), pp.recode(dict([pair])))
    assert_allclose(result.estimate, 0.3 / 1.3)


def test_recode_with_a_named_reference():
    rr, people = pp.categorical(2.0, reference="never"), pd.DataFrame({"x": ONES})
    people["x"] = np.where(ONES, "smoker", "never")
    for data, exposure in [(SHARE, pp.Prevalence("p")), (people, "x")]:
        quit_, start = pp.recode({"smoker": "never"}), pp.recode({"never": "smoker"})
        assert_allclose(data.pif.pif(exposure, rr, quit_).estimate, 0.3 / 1.3)
        assert_allclose(data.pif.pif(exposure, rr, start).estimate, 1 - 2 / 1.3)
        with pytest.raises(pp.PifError, match="nevr"):
            data.pif.pif(exposure, rr, pp.recode({"smoker": "nevr"}))
    with pytest.raises(pp.PifError, match="smokr"):
        people.pif.pif("x", rr, pp.recode({"smokr": "never"}))


def test_recode_refuses_a_label_that_matches_nothing():
    with pytest.raises(pp.PifError, match="smoker"):
        SHARE.pif.pif(pp.Prevalence("p"), pp.categorical(2.0), pp.recode({"smoker": "no"}))
