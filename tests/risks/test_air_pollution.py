"""An example from WHO's AirQ+, as given in the tests of the R package healthiar."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

AIR, PM = pd.DataFrame({"pm": [8.85]}), pp.Moments("pm")


def test_airq_plus():
    def cases(rr, **options):
        risk = pp.loglinear(rr, per=10, tmrel=5, **options)
        return AIR.pif.fit(PM, risk).cases(30_747).to_frame().round().iloc[0]

    # AirQ+ takes its limits from the relative risk's own.
    assert [cases(rr).estimate for rr in (1.369, 1.124, 1.664)] == [3502, 1353, 5474]
    ours = cases(1.369, ci=(1.124, 1.664))
    assert (ours.estimate, ours.conf_low, ours.conf_high) == (3502, 1365, 5484)


def test_tmrel_divides_a_curve_and_does_not_shift_it():
    knots, risks = np.array([0, 5, 10]), [1, 1.2, 1.3]
    curves = {"divided": pp.curve(knots, risks, tmrel=5), "shifted": pp.curve(knots + 5, risks)}
    assert_allclose(AIR.pif.paf(PM, curves).estimate, 1 - np.array([1.3 / 1.2, 1.2]) ** -0.77)
