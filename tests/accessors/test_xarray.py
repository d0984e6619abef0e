"""What is particular to labelled arrays."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pifpaf_pandas as pp
from pifpaf_pandas._accessors import blocks

from ..helpers import DESIGN, SERVING, SMOKING, SSB, same

AGES = ["young", "middle", "old"]
MOMENTS = pp.Moments("mean", sd="sd", n=100)
RR = xr.DataArray(np.linspace(1.1, 1.3, 12).reshape(4, 3), {"draw": range(4), "age": AGES[::-1]})


def never(*args, **kwargs):
    raise AssertionError("Something computed early.")


@pytest.fixture
def cube():
    rng = np.random.default_rng(0)
    return xr.Dataset(
        {
            "mean": (("place", "year", "age"), rng.uniform(1, 2, (6, 2, 3))),
            "sd": ("age", [0.5, 0.6, 0.7]),
            "pop": (("age", "place"), rng.uniform(1, 9, (3, 6))),
            "unused": ("other", [1, 2]),
        },
        {
            "place": list("fedcba"),
            "year": ("year", [2020, 2021], {"units": "year"}),
            "age": AGES,
            "region": ("place", list("NNSSSN")),
        },
    )


def long(cube):
    return cube.drop_vars("unused").to_dataframe(["place", "year", "age"])


def test_cell_by_cell_in_blocks(cube, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 4)
    pd.testing.assert_frame_equal(
        cube.pif.paf(MOMENTS, SERVING), long(cube).pif.paf(MOMENTS, SERVING), check_dtype=False
    )
    cube["mean"][[0, 5], 0, 0] = np.nan
    for data in (cube, cube.chunk(place=2)):
        with pytest.warns(
            pp.PifWarning, match=r"\('f', 2020, 'young'\), \('a', 2020, 'young'\)"
        ) as caught:
            data.pif.paf(MOMENTS, SERVING)
        assert len(caught) == 1


def test_pooling(cube):
    expected = long(cube).groupby(["region", "year"]).pif.paf(MOMENTS, SERVING, weights="pop")
    for weights in ("pop", cube["pop"].sortby("place").chunk(place=4)):
        same(
            cube.groupby("region").pif.paf(MOMENTS, SERVING, weights=weights, dim=["place", "age"]),
            expected,
        )


def test_a_draw_dimension_that_the_data_lacks(cube):
    cut = xr.DataArray([0.5, 0.9], {"year": [2021, 2020]})
    result = cube.pif.pif(MOMENTS, pp.loglinear(RR), {"tax": pp.scale(cut)}, as_dataset=True)
    assert result.estimate.dims == ("place", "year", "age", "draw", "scenario")
    cell = {"place": "b", "year": 2021, "age": "young"}
    one = cube.sel(cell).pif.pif(MOMENTS, pp.loglinear(RR.sel(draw=2, age="young")), pp.scale(0.5))
    same(result.sel(cell).sel(draw=2).to_dataframe(), one)
    # The same holds if another variable happens to have the dimension.
    again = cube.assign(rr=RR).pif.pif(
        MOMENTS, pp.loglinear(RR), {"tax": pp.scale(cut)}, as_dataset=True
    )
    xr.testing.assert_allclose(again.sel(age=AGES), result)


def test_draws_share_their_people(survey):
    rr = pp.loglinear(xr.DataArray([1.27, 1.27], dims="draw"), per=355)
    fit = survey.to_xarray().pif.fit("ssb_ml", rr, weights="weight")
    same(
        fit.to_frame().iloc[:1],
        survey.pif.paf("ssb_ml", pp.loglinear(1.27, per=355), weights="weight"),
    )
    assert fit.contrast("draw", 0).to_frame().std_error[0] == 0
    assert len(fit.cases(1).total()) == 2
    table = pd.DataFrame({"x": [1.0, 1.1]}).rename_axis("draw")
    with pytest.warns(pp.PifWarning, match="adds up the draws"):
        table.pif.fit(pp.Moments("x"), SERVING).cases(1).total()


def test_cases_as_a_data_array(cube):
    fit = cube.pif.fit(MOMENTS, SERVING)
    counts = (cube["pop"] * xr.DataArray([1, 2], dims="draw")).sortby("place")
    total = fit.cases(counts).total(by=["year", "draw"]).to_dataset()
    expected = (fit.to_dataset().estimate * counts).sum(["place", "age"])
    assert_allclose(total.estimate, expected.transpose("year", "draw"))


def test_people_along_several_dimensions(survey):
    grid = survey.assign(person=np.arange(4000) % 10).set_index(["psu", "person"]).to_xarray()
    same(
        grid.groupby("sex").pif.paf("ssb_ml", SSB, design=DESIGN),
        survey.groupby("sex").pif.paf("ssb_ml", SSB, design=DESIGN),
    )
    same(grid.pif.paf("ssb_ml", SSB, dim=["psu", "person"]), survey.pif.paf("ssb_ml", SSB))
    boot = {"resample": pp.Bootstrap(20, rng=0), "dim": ...}
    same(
        grid.pif.paf("ssb_ml", SSB, **boot),
        survey.pif.paf("ssb_ml", SSB, resample=boot["resample"]),
    )
    with pytest.raises(pp.PifError, match="Say with dim="):
        grid.pif.paf("ssb_ml", SSB)


@pytest.mark.parametrize("chunks", [None, {"smoking": 1, "place": 2}])
def test_levels_along_a_dimension(cube, chunks):
    p = (cube["mean"] * xr.DataArray([0.1, 0.2], {"smoking": ["current", "former"]})).T
    data = cube.assign(p=p if chunks is None else p.chunk(chunks), pop=cube["pop"].round())
    table = data[["p", "pop"]].to_dataframe(["place", "year", "age", "smoking"])
    exposure = pp.Prevalence("p", level="smoking", n=5000)
    keys = ["place", "year", "age"]
    same(
        data.pif.paf(exposure, SMOKING).sort_values(keys),
        table.groupby(keys).pif.paf(exposure, SMOKING),
    )
    same(
        data.pif.paf(exposure, SMOKING, weights="pop", dim=["place", "age"]),
        table.groupby("year").pif.paf(
            pp.Prevalence("p", level="smoking", n=5000, within=["place", "age"]),
            SMOKING,
            weights="pop",
        ),
    )
    by_draw = pp.categorical(RR * xr.DataArray([2, 1], {"smoking": ["current", "former"]}))
    assert data.pif.paf(exposure, by_draw, as_dataset=True).sizes == {
        "age": 3,
        "year": 2,
        "place": 6,
        "draw": 4,
    }


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.pif.pif(MOMENTS, pp.loglinear(RR), {"a": pp.scale(0.5)}, as_dataset=True),
        lambda d: d.pif.bounds(MOMENTS, SERVING, (0, 9), as_dataset=True),
        lambda d: d.groupby("region").pif.paf(MOMENTS, SERVING, weights=d["pop"], as_dataset=True),
        lambda d: d.groupby_bins("year", [0, 2020, 2030]).pif.paf(
            MOMENTS, SERVING, weights="pop", as_dataset=True
        ),
        lambda d: d.stack(cell=["place", "year"]).pif.paf(MOMENTS, SERVING, as_dataset=True),
        lambda d: d.pif.paf(
            "mean",
            pp.linear(1.1, var_beta=0.01, tmrel=0),
            dim=["place", "age"],
            link="logit",
            as_dataset=True,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_datasets_stay_lazy_and_survive_netcdf(cube, call, tmp_path):
    chunked = cube.chunk(place=4, age=2).assign_coords(region=cube.region)
    with dask.config.set(scheduler=never):
        lazy = call(chunked)
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_allclose(lazy, call(cube), rtol=1e-10)
    lazy.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), lazy.compute())


def test_coordinates_are_kept(cube):
    result = cube.pif.paf(MOMENTS, SERVING, as_dataset=True)
    xr.testing.assert_identical(result, cube.pif.fit(MOMENTS, SERVING).to_dataset())
    xr.testing.assert_identical(result.region, cube.region)
    assert result.year.attrs == {"units": "year"}
    assert result.attrs == {
        "quantity": "paf",
        "method": "approximate",
        "conf_level": 0.95,
        "link": "log-complement",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rr": pp.loglinear(RR.isel(age=[0, 1]))}, "no entry for 'age' = 'young'"),
        (
            {"counterfactual": pp.scale(xr.DataArray([0.5, 0.5], dims="draw"))},
            "'draw' do not match",
        ),
        (
            {"weights": xr.DataArray([1], {"year": [2020]}), "dim": "year"},
            "no entry for 'year' = 2021",
        ),
        ({"weights": "pop", "dim": "yaer"}, "Did you mean 'year'"),
        ({"rr": pp.loglinear(xr.DataArray([1.1] * 3, dims="other"))}, "3 entries along 'other'"),
    ],
)
def test_mismatches_are_errors_before_anything_computes(cube, options, message):
    arguments = {"rr": pp.loglinear(RR), "counterfactual": pp.scale(0.5)} | options
    with dask.config.set(scheduler=never), pytest.raises(pp.PifError, match=message):
        cube.chunk().pif.pif(MOMENTS, **arguments, as_dataset=True)


@pytest.mark.parametrize("design", [{"strata": "stratum"}, {"fpc": 9000.0}])
@pytest.mark.parametrize("chunks", [None, 1500])
def test_copies_of_a_person_are_one_psu(survey, design, chunks):
    people, design = survey[["weight", "stratum", "ssb_ml"]], pp.Design("weight", **design)
    copies = people.to_xarray().assign(ssb_ml=lambda ds: ds.ssb_ml.expand_dims(draw=3))
    copies = copies.chunk(index=chunks) if chunks else copies
    for data in (copies, copies.assign_coords(draw=range(3)).groupby("draw")):
        fit = data.pif.fit("ssb_ml", SSB, design=design, dim="index")
        same(fit.to_frame(), pd.concat([people.pif.paf("ssb_ml", SSB, design=design)] * 3))
        assert_allclose(fit.contrast("draw", 0).to_frame().std_error, 0, atol=1e-12)


def test_a_fit_of_people_who_are_broadcast_warns(survey):
    people = survey[["ssb_ml"]].to_xarray().assign(goal=("year", [100, 100]))
    with pytest.warns(pp.PifWarning, match="same people are repeated along 'year'"):
        people.pif.fit("ssb_ml", SSB, "goal", dim="index")
    fit = people.pif.fit("ssb_ml", SSB, "goal", dim="index", design=pp.Design(psu="index"))
    assert_allclose(fit.contrast("year", 0).to_frame().std_error, 0, atol=1e-12)


def test_pooling_along_a_dimension_that_the_mean_lacks_warns(cube):
    with pytest.warns(pp.PifWarning, match="'mean'.*is repeated"):
        cube.assign(mean=cube["mean"].mean("age")).pif.paf(
            MOMENTS, SERVING, weights="pop", dim="age"
        )


def test_stacked_and_oddly_named_keys(cube, survey):
    stacked = cube.isel(age=0, drop=True).stack(cell=["place", "year"]).drop_vars("region")
    frame, dataset = (stacked.pif.paf(MOMENTS, SERVING, as_dataset=flag) for flag in (False, True))
    assert dataset.pif.format().to_dict() == frame.pif.format().to_dict()
    numbered = survey.rename(columns={"sex": 0}).groupby(0).pif.fit("ssb_ml", SSB)
    assert dict(numbered.to_dataset().sizes) == {"0": 2}
    with pytest.raises(pp.PifError, match="lacks the columns"):
        xr.Dataset().pif.format()
