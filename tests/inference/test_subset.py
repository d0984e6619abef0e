"""A subset is a domain: the other rows stay in the design."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import DESIGN, SERVING, SSB, same
from ..reference.write_survey import small_survey


def jackknife(data):
    weights = {f"r{at}": data.weight * (data.psu % 10 != at) * 10 / 9 for at in range(10)}
    return data.assign(**weights), pp.Replicates("weight", list(weights), kind="jk1")


@pytest.mark.parametrize("case", ["design", "replicates"])
@pytest.mark.parametrize("container", ["pandas", "xarray", "chunked", "dask"])
def test_a_subset_is_that_of_r(case, container):
    r = pd.read_csv(Path(__file__).parents[1] / "reference/subset.csv").query("case == @case")
    data, design = (small_survey(), DESIGN) if case == "design" else jackknife(small_survey())
    data["older"], least = data.age >= 55, 55  # noqa: F841
    if container == "dask":
        data = dd.from_pandas(data, npartitions=3)
    elif container != "pandas":
        data = data.to_xarray()
        data = data.assign(age=data.age.chunk(900)) if container == "chunked" else data
    for subset in ("older", "age >= 55", "`age` >= @least", data.age >= 55):
        fit = data.groupby("sex").pif.fit(
            "ssb_ml", pp.loglinear(1.27, per=355), design=design, subset=subset
        )
        same(fit.to_frame(), r, 1e-9, ["estimate", "std_error"])
        assert fit.diagnostics().design_dof.tolist() == r.dof.tolist()


def test_a_series_is_matched_by_label(survey):
    older = survey.age >= 50
    same(*(survey.pif.paf("ssb_ml", SSB, subset=each) for each in (older, older[::-1])))


@pytest.mark.parametrize(
    "subset", ["x != 0", "not (x < 1)", "s != 'no'", "x > 0 or s == 'yes'", "b"]
)
def test_a_missing_value_is_outside(subset):
    data = pd.DataFrame({"x": [1, 0, np.nan] * 99, "s": ["yes", "no", None] * 99, "dose": 1.0})
    data["b"] = data.x.astype("boolean")
    assert data.pif.paf("dose", SERVING, subset=subset).n[0] == 99


def test_strata_with_nobody_inside_are_left_out(survey):
    inside = "state != 'North'"
    expected = survey.groupby("state").pif.paf("ssb_ml", SSB, design=DESIGN).query(inside)
    for data in (survey, survey.to_xarray(), dd.from_pandas(survey, npartitions=3)):
        groups, options = data.groupby("state").pif, {"design": DESIGN, "subset": inside}
        same(groups.paf("ssb_ml", SSB, **options), expected)
        same(groups.fit("ssb_ml", SSB, **options).to_frame(), expected)
        assert groups.paf("ssb_ml", SSB, as_dataset=True, **options).estimate.count() == 7


def test_tables_bounds_and_plots(survey):
    table = pd.DataFrame({"m": [1.0, 2, np.nan]}, pd.Index([2000, 2001, 2002], name="year"))
    exposure = pp.Moments("m", sd=1.0)
    for data in (table, table.to_xarray()):
        same(
            data.pif.paf(exposure, SERVING, subset="year < 2002"),
            table[:2].pif.paf(exposure, SERVING),
        )
        assert len(data.pif.bounds(exposure, SERVING, (0, 9), subset="year == 2001")) == 1
    assert survey.pif.plot_exposure("bmi", subset="bmi > 30").get_xlim()[0] > 28


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("agee", "no column 'agee'"),
        ("agee > 3", "neither a column nor a query"),
        ("age", "true or false"),
        ("sex == 'Male'", "holds no rows"),
        (np.ones(4000, bool), "got a ndarray"),
        (pd.Series([True]), "matched to the rows"),
    ],
)
def test_bad_subsets(survey, subset, message):
    with pytest.raises(pp.PifError, match=message):
        survey.pif.paf("ssb_ml", SSB, subset=subset)
