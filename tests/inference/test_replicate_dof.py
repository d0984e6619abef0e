"""A group's degrees of freedom under replicate weights."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import BMI, SSB, same


@pytest.mark.parametrize(
    ("case", "prefix", "options"),
    [("brr", "brr_", {"kind": "brr"}), ("jackknife", "jkw_", {"kind": "jkn", "rscales": 0.5})],
)
def test_they_are_those_of_r(shared, case, prefix, options):
    data = pd.read_csv(shared / f"data/nhanes2_{case}.csv.gz")
    design = pp.Replicates("finalwgt", list(data.filter(like=prefix)), **options)
    expected = pd.read_csv(shared / "reference/replicate_dof.csv").query("case == @case")
    whole, *regions = expected.design_dof
    rr = pp.loglinear(1.1, per=10, tmrel=60)
    assert data.pif.fit("weight_kg", rr, design=design).diagnostics().design_dof.tolist() == [whole]
    for rows in (data, dd.from_pandas(data.sample(frac=1, random_state=0), 5, sort=False)):
        fit = rows.groupby("region").pif.fit("weight_kg", rr, design=design)
        assert fit.diagnostics().design_dof.tolist() == regions
        assert fit.cases(10).total().diagnostics().design_dof.tolist() == [whole]


@pytest.fixture
def jackknife(survey):
    """A survey of 8 strata with 2 PSUs each, and its replicate columns."""
    data = survey.assign(stratum=survey.stratum % 8, psu=survey.psu % 2)
    for stratum, psu in np.ndindex(8, 2):
        factor = np.where(data.stratum == stratum, 2 * (data.psu != psu), 1)
        data[f"r{stratum}{psu}"] = data.weight * factor
    return data, list(data.columns[-16:])


def test_they_follow_the_psus_of_a_domain(jackknife):
    data, names = jackknife
    groups = data.groupby(data.stratum < 2).pif
    fit = groups.fit("ssb_ml", SSB, design=pp.Replicates("weight", names, kind="jkn", scale=0.5))
    assert fit.diagnostics().design_dof.tolist() == [6, 2]
    stated = pp.Replicates("weight", names, kind="jkn", scale=0.5, dof=15)
    earlier = groups.fit("ssb_ml", SSB, design=stated)
    assert earlier.diagnostics().design_dof.tolist() == [15, 15]
    same(fit.to_frame(), earlier.to_frame(), columns=["estimate", "std_error"])


def test_a_mean_bootstrap_takes_the_scale_that_the_manual_gives(survey):
    rng, resamples, count = np.random.default_rng(0), 25, 200
    times = rng.multinomial(400 * resamples, np.full(400, 1 / 400), count).T / resamples
    weights = pd.DataFrame(times[survey.psu - 1]).mul(survey.weight, axis=0).add_prefix("b")
    design = pp.Replicates("weight", list(weights), kind="bootstrap", scale=resamples / count)
    errors = [
        survey.join(weights).pif.paf("ssb_ml", pp.loglinear(1.27, per=355), design=each).std_error
        for each in (design, pp.Design("weight", psu="psu"))
    ]
    assert_allclose(*errors, rtol=0.15)


def test_the_limits_of_r_with_all_the_degrees_of_freedom(shared):
    data = pd.read_csv(shared / "data/nhanes2_brr.csv.gz")
    design = pp.Replicates("finalwgt", list(data.filter(like="brr_")), kind="brr", dof=31)
    expected = pd.read_csv(shared / "reference/survey.csv").query("case == 'nhanes2_brr_bmi_sex'")
    same(data.groupby("sex").pif.paf("bmi", BMI, design=design), expected, 1e-8)
