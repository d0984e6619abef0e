"""What is particular to Dask frames."""

import subprocess
import sys
from itertools import product

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pifpaf_pandas as pp
import pifpaf_pandas.dask

from ..helpers import DESIGN, SMOKING, SSB, same
from .test_xarray import never


def test_on_worker_processes(survey, tmp_path):
    dd.from_pandas(survey.sample(frac=1, random_state=0), 12, sort=False).to_parquet(tmp_path)
    policies = {"tax": pp.scale(0.9), "own": lambda x: x / 2}
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as cluster, Client(cluster):
        fit = (
            dd.read_parquet(tmp_path)
            .groupby("state")
            .pif.fit("ssb_ml", SSB, policies, design=DESIGN)
        )
        lazy = survey[["ssb_ml"]].to_xarray().chunk(index=500).pif.paf("ssb_ml", SSB)
    expected = survey.groupby("state").pif.fit("ssb_ml", SSB, policies, design=DESIGN)
    same(fit.total(1).to_frame(), expected.total(1).to_frame())
    same(lazy, survey.pif.paf("ssb_ml", SSB))


def test_one_pass_over_only_the_needed_columns(survey):
    seen = []

    def load(start, columns=None):
        seen.append(sorted(columns))
        return survey.iloc[start : start + 1000][columns]

    frame = dd.from_map(load, range(0, 4000, 1000), meta=survey.iloc[:0])
    with dask.config.set(scheduler="synchronous"):
        frame.groupby("sex").pif.paf("ssb_ml", SSB, weights="weight")
    assert seen == [["sex", "ssb_ml", "weight"]] * 4


@pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")
def test_groups_follow_pandas(survey):
    data = survey.sample(600, random_state=1).reset_index(drop=True).rename_axis("id")
    data["kind"] = data.smoking.astype("category").cat.set_categories(["pipe", "never", "current"])
    data["decade"] = (data.age // 10).mask(data.age > 70)
    frame = dd.from_pandas(data, 9)
    for by, (observed, dropna, sort) in product(
        ["kind", ["decade", "kind"]], product([True, False], repeat=3)
    ):
        options = {"observed": observed, "dropna": dropna, "sort": sort}
        results = [each.groupby(by, **options).pif.paf("ssb_ml", SSB) for each in (frame, data)]
        pd.testing.assert_frame_equal(*results, check_categorical=False)
    for key in (lambda d: d.age > 40, lambda d: ["kind", d.age % 2], lambda d: "id"):
        results = [
            each.groupby(key(each), observed=True).pif.paf("ssb_ml", SSB) for each in (frame, data)
        ]
        pd.testing.assert_frame_equal(*results)


def test_empty_partitions_and_unknown_categories(survey):
    frame = dd.from_pandas(survey, 20).astype({"state": "category", "psu": "category"})
    same(
        frame[frame.stratum % 4 == 0]
        .groupby("state", observed=True)
        .pif.paf("smoking", SMOKING, design=DESIGN),
        survey[survey.stratum % 4 == 0].groupby("state").pif.paf("smoking", SMOKING, design=DESIGN),
    )


def test_refusals_come_before_any_work(survey):
    frame = dd.from_pandas(survey, 2)
    with dask.config.set(scheduler=never):
        for call, message in [
            (lambda: frame.pif.paf("ssb", SSB), "no column"),
            (
                lambda: frame.pif.paf(pp.Prevalence("bmi", level="smoking"), SMOKING),
                "level=...\\) cannot run",
            ),
        ]:
            with pytest.raises(pp.PifError, match=message):
                call()


def test_dask_is_optional():
    code = (
        "import sys; sys.modules['dask'] = None; import pifpaf_pandas as pp;"
        "pp.datasets.simulated_survey().pif.paf('ssb_ml', pp.loglinear(1.2, per=355));"
        "import pifpaf_pandas.dask"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stderr.strip().endswith("install the extra, pifpaf-pandas[dask].")


def test_three_levels_in_two_partitions_are_not_yes_or_no():
    people = dd.from_pandas(pd.DataFrame({"s": ["never", "former", "never", "current"]}), 2)
    with pytest.raises(pp.PifError, match="yes/no"):
        people.pif.paf("s", pp.categorical(2, reference="never"))


@pytest.mark.parametrize("method", ["approximate", pp.Mixture("gamma")])
def test_an_empty_partition_with_risks_by_stratum(survey, method):
    rr = pp.loglinear(pd.Series({"female": 1.1, "male": 1.2}).rename_axis("sex"), per=355)
    lazy = dd.from_pandas(survey, 4)
    same(*(d[d.psu > 150].pif.paf("ssb_ml", rr, method=method) for d in (lazy, survey)))
    with pytest.warns(pp.PifWarning, match="the result is NaN.$"):
        assert survey[:0].pif.paf("ssb_ml", rr, method=method).estimate.isna().all()


@pytest.mark.parametrize(
    ("texts", "exposure", "rr"),
    [
        (["1.200", "950", "1.100,5", "2.300"], "x", SSB),
        (["12%", "15%", "0.8", "0.9"], pp.Prevalence("x"), pp.categorical(2)),
    ],
)
def test_partitions_must_agree_on_how_to_read_text(texts, exposure, rr):
    with pytest.raises(pp.PifError, match="across its chunks"):
        dd.from_pandas(pd.DataFrame({"x": texts}), 2).pif.paf(exposure, rr)
