"""One suite over pandas, xarray, chunked xarray and Dask frames."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import BMI, DESIGN, EXAM, SERVING, SMOKING, SSB, same
from ..reference.write_survey import small_survey

BY_SEX = pd.Series({"male": 1.25, "female": 1.15}).rename_axis("sex")
RISK_BY_SEX = pp.loglinear(BY_SEX, var_beta=0.002, per=355)
POLICIES = {"tax": pp.scale(BY_SEX / 2), "cap": pp.cap(300), "column": "target", "root": np.sqrt}
REPLICATES = [f"r{at}" for at in range(4)]


def as_xarray(frame):
    return frame.reset_index(drop=True).rename_axis("row").to_xarray()


def as_chunked(frame):
    dataset = as_xarray(frame)
    # xarray needs group labels in memory.
    labels = [name for name in ("state", "sex", "race", "band") if name in dataset]
    return dataset.drop_vars(labels).chunk(row=len(frame) // 10 + 1).assign(dataset[labels])


def as_dask(frame):
    return dd.from_pandas(frame.reset_index(drop=True), npartitions=10)


@pytest.fixture(params=[as_xarray, as_chunked, as_dask])
def container(request):
    return request.param


@pytest.fixture(scope="module")
def people():
    """Shuffled, so that every PSU straddles the partitions."""
    data = small_survey().sample(frac=1, random_state=0)
    replicates = {
        name: data.weight * (data.psu % 4 != at) * 4 / 3 for at, name in enumerate(REPLICATES)
    }
    return data.assign(target=data.ssb_ml / 3, **replicates)


def assert_parity(container, frame, by, call):
    expected, result = (
        call((data.groupby(by) if by else data).pif) for data in (frame, container(frame))
    )
    pd.testing.assert_frame_equal(result, expected, check_dtype=False, rtol=1e-10, atol=1e-14)
    assert result.attrs == expected.attrs


PEOPLE = {
    "unweighted": lambda a: a.paf("ssb_ml", SSB),
    "weights": lambda a: a.paf("ssb_ml", SSB, weights="weight", link="logit", conf_level=0.9),
    "design": lambda a: a.pif("ssb_ml", {"a": SSB, "b": RISK_BY_SEX}, POLICIES, design=DESIGN),
    "strata": lambda a: a.paf(
        "ssb_ml", SSB, design=pp.Design("weight", strata="stratum", fpc="share")
    ),
    "average": lambda a: a.paf(
        "bmi", BMI, design=pp.Design(strata="stratum", psu="psu", fpc="psus", lonely_psu="average")
    ),
    "replicates": lambda a: a.paf(
        "ssb_ml", SSB, design=pp.Replicates("weight", REPLICATES, kind="jk1")
    ),
    "categories": lambda a: a.pif(
        "smoking", SMOKING, pp.recode({"current": "former"}), design=DESIGN
    ),
    "two exposures": lambda a: a.paf(
        ["ssb_ml", "bmi"], pp.loglinear([1.2, 1.3], per=[355, 5], tmrel=[0, 25])
    ),
    "approximate": lambda a: a.pif(
        "ssb_ml", RISK_BY_SEX, pp.scale(0.5), method="approximate", design=DESIGN
    ),
    "standard": lambda a: a.pif(
        "ssb_ml", SSB, pp.shift(-99), method=pp.Standard("gamma", upper=4000), design=DESIGN
    ),
    "mixture": lambda a: a.paf(
        "ssb_ml", SSB, method=pp.Mixture("lognormal", 4000), weights="weight"
    ),
    "total": lambda a: (
        a.fit("ssb_ml", SSB, POLICIES, weights="weight")
        .cases(9)
        .total()
        .contrast("scenario", "tax")
        .to_frame()
    ),
    "diagnostics": lambda a: a.fit("ssb_ml", SSB, design=DESIGN).diagnostics(),
}


@pytest.mark.parametrize("by", [None, "state", ["sex", "band"]])
@pytest.mark.parametrize("case", PEOPLE)
def test_people(container, people, case, by):
    assert_parity(container, people, by, PEOPLE[case])


def test_real_surveys(container, ensanut, nhanes):
    assert_parity(container, ensanut, "state", lambda a: a.paf("ssb_ml", SSB, design=DESIGN))
    assert_parity(container, nhanes, "race", lambda a: a.pif("bmi", BMI, pp.cap(30), design=EXAM))
    assert_parity(container, nhanes, "sex", lambda a: a.paf("smoking", SMOKING, design=EXAM))


MOMENTS = pp.Moments("mean", sd="sd", n="n")
SUMMARIES = {
    "moments": lambda a, w: a.pif(
        MOMENTS, SERVING, {"a": pp.scale(0.5), "b": pp.Moments(1)}, weights=w
    ),
    "prevalence": lambda a, w: a.paf(pp.Prevalence("p", n="n"), pp.categorical(BY_SEX), weights=w),
    "bounds": lambda a, w: a.bounds(MOMENTS, SERVING, (0, 20), weights=w),
    "total": lambda a, w: a.fit(MOMENTS, SERVING, weights=w).cases(5).total().to_frame(),
}


@pytest.mark.parametrize(("by", "weights"), [(None, None), (None, "pop"), ("sex", "pop")])
@pytest.mark.parametrize("case", SUMMARIES)
def test_summaries(container, case, by, weights):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0.5, 1, (40, 4)), columns=["mean", "sd", "p", "pop"])
    table = table.assign(n=10_000, sex=rng.choice(BY_SEX.index, 40))
    assert_parity(container, table, by, lambda a: SUMMARIES[case](a, weights))


def test_errors_and_warnings_come_through(container, people):
    with pytest.raises(pp.PifError, match="negative weights"):
        container(people.assign(weight=-people.weight)).pif.paf("ssb_ml", SSB, weights="weight")
    gappy = container(people.assign(ssb_ml=people.ssb_ml.mask(people.sex == "male")))
    with pytest.warns(pp.PifWarning, match="No row.*'male'") as caught:
        result = gappy.groupby("sex").pif.paf("ssb_ml", SSB)
    assert len(caught) == 1
    same(result.iloc[:1], people.groupby("sex").pif.paf("ssb_ml", SSB).iloc[:1])


@pytest.mark.parametrize("container", [as_chunked, as_dask])
def test_what_needs_all_rows_at_once_is_refused_by_name(container, people):
    with pytest.raises(pp.PifError, match="Bootstrap cannot run"):
        container(people).pif.paf("ssb_ml", SSB, resample=pp.Bootstrap())
    for method in (pp.Robust(), pp.Mixture("weibull")):
        with pytest.raises(pp.PifError, match=f"{type(method).__name__}.*cannot run"):
            container(people).pif.paf("ssb_ml", SSB, method=method)
