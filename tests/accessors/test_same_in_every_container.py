"""A result does not depend on the container, its partitions, its size or the libraries' ages."""

import io
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from threading import Barrier

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from distributed import Client

import pifpaf_pandas as pp
import pifpaf_pandas.dask
from pifpaf_pandas._inputs.by_stratum import StratumIndex
from pifpaf_pandas._inputs.table import Table

from ..helpers import same
from .test_xarray import never

X = np.random.default_rng(0).gamma(2, 1, 400)
RR = pp.loglinear(1.3)
EMPTY = "ignore:No row has a known exposure:pifpaf_pandas.PifWarning"


@pytest.mark.parametrize("keys", [["sex"], ["sex", "town"]])
@pytest.mark.parametrize("kind", [{}, {"kind": "bayesian"}])
def test_a_seed_gives_the_same_draws_on_xarray(keys, kind):
    frame = pd.DataFrame({"sex": np.repeat(["male", "female"], 200), "town": [2, 1] * 200})
    frame["x"] = X * np.repeat([1, 0.1], 200)
    first, second = (
        data.groupby(keys).pif.paf("x", RR, resample=pp.Bootstrap(200, rng=1, **kind))
        for data in (frame, frame.to_xarray())
    )
    same(first, second)


@pytest.mark.filterwarnings(EMPTY)
def test_an_empty_bin_leaves_the_draws_as_on_pandas():
    frame = pd.DataFrame({"age": np.repeat([70, 30], 200), "x": X})
    edges, resample = [20, 40, 60, 80], pp.Bootstrap(200, rng=1)
    bins = frame.groupby(pd.cut(frame.age, edges), observed=False)
    same(
        frame.to_xarray().groupby_bins("age", edges).pif.paf("x", RR, resample=resample),
        bins.pif.paf("x", RR, resample=resample),
    )


@pytest.mark.filterwarnings(EMPTY)
@pytest.mark.parametrize("sort", [True, False])
@pytest.mark.parametrize("index", [["a", "b"], ["a"], ["b"]])
def test_unobserved_categories_of_index_levels_are_rows(index, sort):
    frame = pd.DataFrame(
        {"a": pd.Categorical(["v", "u"] * 200, ["w", "v", "u"]), "b": [2, 1] * 200}
    )
    groups = frame.assign(x=X).set_index(index).groupby(["a", "b"], observed=False, sort=sort)
    result = groups.pif.paf("x", RR)
    assert len(result) == 6
    assert list(result.set_index(["a", "b"]).n.items()) == list(groups.size().items())


def arrow(values, kind=None):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values, kind)))


def through_parquet(frame):
    return pd.read_parquet(io.BytesIO(frame.to_parquet()), dtype_backend="pyarrow")


KEYS = {
    "dictionary": pd.Series(pd.Categorical(["a", "b", "a"], ["b", "a"])),
    "string": arrow(["b", None, "B"]),
    "large string": arrow(["é", "", "z"], pa.large_string()),
    "pandas string": pd.Series(["b", None, "a"], dtype="string[pyarrow]"),
    "default string": pd.Series(["b", None, "a"]),
    "binary": arrow([b"b", None, b"a"]),
    "decimal": arrow([Decimal("10"), None, Decimal("2.5")]),
    "null": arrow([None] * 3),
    "small integers": pd.Series([-128, -2, -3], dtype="int8"),
    "wide integers": pd.Series([2**63 - 1, -(2**63), 0]),
    "category": pd.Series(pd.Categorical(["a", None, "b"], ["z", "b", "a"])),
}


@pytest.mark.filterwarnings(EMPTY)
@pytest.mark.parametrize("rows", [2**16, 2**16 + 1])
@pytest.mark.parametrize("kind", KEYS)
def test_any_key_of_any_length_gives_pandas_groups(kind, rows):
    frame = pd.DataFrame({"key": KEYS[kind].take(np.arange(rows) % 3), "x": np.resize(X, rows)})
    frame = through_parquet(frame.reset_index(drop=True)) if kind == "dictionary" else frame
    for options in ({"observed": True}, {"observed": False, "dropna": False}):
        groups = frame.groupby("key", **options)
        result, sizes = groups.pif.paf("x", RR), groups.size()
        assert list(map(str, result.key)) == list(map(str, sizes.index))
        assert list(result.n) == list(sizes)


def test_arrow_dictionaries_serve_as_exposure_strata_and_psu():
    draw = np.random.default_rng(1).choice
    labels = {"smokes": ["yes", "no", None], "stratum": ["v", "u"], "psu": list("srqp")}
    frame = pd.DataFrame({name: draw(each, 400) for name, each in labels.items()})
    frame = frame.astype("category").assign(w=X)
    risk, design = (
        pp.categorical({"yes": 2.0}, reference="no"),
        pp.Design("w", strata="stratum", psu="psu"),
    )
    stored = through_parquet(frame)
    for data in (stored, dd.from_pandas(stored, npartitions=3)):
        same(*(each.pif.paf("smokes", risk, design=design) for each in (data, frame)))


def test_threads_can_share_a_table_by_stratum():
    labels = np.random.default_rng(0).permutation(200_000)
    table, start = Table(pd.DataFrame({"place": labels[:3], "age": labels[:3] % 2})), Barrier(4)
    index = pd.MultiIndex.from_arrays([labels, labels % 2], names=["place", "age"])

    def look_up(entries):
        start.wait()
        return list(entries.positions(entries.locate(table, None)))

    with ThreadPoolExecutor(4) as pool:
        for _ in range(5):
            assert list(pool.map(look_up, [StratumIndex.of(index, "rr")] * 4)) == [[0, 1, 2]] * 4


SCHOOLING = pd.DataFrame({"edu": np.repeat([1, 2, 3, 4], 100), "x": X})


def by_edu(*values):
    return pd.Series(values, pd.Index(range(1, len(values) + 1), name="edu"))


@pytest.mark.parametrize(
    ("risk", "weights"),
    [
        (by_edu(1.1, 1.4), None),
        (by_edu(1.1, 1.4, 1.2, 1.3), None),
        (by_edu(1.1, 1.4), by_edu(1, 2, 3, 4)),
        (by_edu(1.1, 1.4, 1.2, 1.3), by_edu(1, 5)),
    ],
)
def test_a_key_named_like_a_column_is_read_one_way_in_all_partitions(risk, weights):
    def paf(data, key, **options):
        groups = data.groupby((key.edu > 2) + 1)
        return groups.pif.paf("x", pp.loglinear(risk), weights=weights, **options)

    expected, frame = paf(SCHOOLING, SCHOOLING), dd.from_pandas(SCHOOLING, npartitions=4)
    slopes = risk[SCHOOLING.edu if len(risk) == 4 else (SCHOOLING.edu > 2) + 1].to_numpy()
    weight = weights[SCHOOLING.edu[:200]] if weights is not None and len(weights) == 4 else None
    mean = np.average((slopes**X)[:200], weights=weight)
    assert expected.estimate[0] == pytest.approx(1 - 1 / mean)
    same(paf(frame, frame), expected)
    cube = SCHOOLING.to_xarray()
    same(paf(cube.chunk(index=100), cube), expected)
    with dask.config.set(scheduler=never):
        lazy = paf(cube.chunk(index=100), cube, as_dataset=True)
    same(lazy.compute().to_dataframe(), expected)


def test_chunks_are_read_again_on_a_cluster_with_one_thread():
    cube, risk = SCHOOLING.to_xarray(), pp.loglinear(by_edu(1.1, 1.4))
    key = (cube.edu > 2) + 1
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None):
        result = cube.chunk(index=100).groupby(key).pif.paf("x", risk)
    same(result, cube.groupby(key).pif.paf("x", risk))


def test_a_key_named_like_a_dimension_labels_a_dataarray():
    cube = xr.Dataset({"x": (("edu", "person"), X.reshape(4, 100))}, {"edu": [1, 2, 3, 4]})
    risk = pp.loglinear(by_edu(1.1, 1.4).to_xarray())
    same(
        cube.groupby((cube.edu > 2) + 1).pif.paf("x", risk, dim="person"),
        SCHOOLING.groupby((SCHOOLING.edu > 2) + 1).pif.paf("x", risk),
    )


DIARY = pd.DataFrame(
    {"x": np.tile(X, 2), "sex": ["f", "m"] * 400},
    pd.date_range("2000-05-01", periods=800, name="time"),
)


def test_resample_is_a_groupby():
    expected = DIARY.groupby(pd.Grouper(freq="YS")).pif.paf("x", RR)
    shuffled = DIARY.sample(frac=1, random_state=0)
    for periods in (
        shuffled.resample("YS"),
        shuffled.reset_index().resample("YS", on="time"),
        DIARY.to_xarray().resample(time="YS"),
    ):
        result = periods.pif.paf("x", RR)
        same(result, expected)
        assert result.time.dt.year.tolist() == [2000, 2001, 2002]
    assert DIARY.to_xarray().resample(time="YS").pif.paf("x", RR, as_dataset=True).time.size == 3
    pd.testing.assert_frame_equal(
        shuffled.groupby("sex").resample("YS").pif.paf("x", RR),
        DIARY.groupby(["sex", pd.Grouper(freq="YS")]).pif.paf("x", RR),
    )


@pytest.mark.skipif(not hasattr(xr.groupers, "SeasonGrouper"), reason="needs a newer xarray")
def test_overlapping_seasons_are_refused():
    seasons = xr.groupers.SeasonGrouper(["DJFM", "MAMJ", "JJAS", "SOND"])
    with pytest.raises(pp.PifError, match="overlap"):
        DIARY.to_xarray().groupby(time=seasons).pif.paf("x", RR)


@pytest.mark.parametrize("along", ["part", pd.Index(["a", "b"], name="part")])
def test_concatenated_datasets_keep_their_quantities(along, tmp_path):
    fit = DIARY.groupby("sex").pif.fit("x", RR)
    parts = [fit.cases(1000), fit]
    xr.concat([each.to_dataset() for each in parts], along).to_netcdf(tmp_path / "both.nc")
    expected = pd.concat([each.to_frame() for each in parts]).pif.format()
    table = xr.load_dataset(tmp_path / "both.nc").pif.format()
    assert table.estimate.tolist() == expected.estimate.tolist()
    assert table.quantity.tolist() == expected.quantity.tolist()


def test_concatenated_datasets_keep_their_confidence_levels():
    groups = DIARY.groupby("sex").pif
    paf = groups.paf("x", RR, as_dataset=True)
    pif = groups.pif("x", RR, pp.scale(0.5), conf_level=0.8, as_dataset=True)
    both = xr.concat([paf, pif], "part")
    assert both.pif.plot().get_xlabel() == "PAF or PIF (with CI)"
    assert both.isel(part=1).pif.plot().get_xlabel() == "PIF (80% CI)"


def test_a_dataset_with_attributes_alone_is_read():
    result = DIARY.groupby("sex").pif.pif("x", RR, pp.scale(0.5), conf_level=0.8, as_dataset=True)
    stored = result.drop_vars("quantity_code")
    pd.testing.assert_frame_equal(stored.pif.format(), result.pif.format())
    assert stored.pif.plot().get_xlabel() == "PIF (80% CI)"


def test_datasets_still_merge_and_add():
    fit = DIARY.groupby("sex").pif.fit("x", RR)
    paf, cases = fit.to_dataset(), fit.cases(1000).to_dataset()
    assert len(xr.Dataset({"paf": paf.estimate, "cases": cases.estimate})) == 2
    doubled = (2 * cases).assign_attrs(cases.attrs)
    assert doubled.pif.format().equals(fit.cases(2000).to_frame().pif.format())


def test_vcov_with_an_arrow_dictionary_key():
    table = pa.Table.from_pandas(DIARY.astype({"sex": "category"}), preserve_index=False)
    groups = table.to_pandas(types_mapper=pd.ArrowDtype).groupby("sex", observed=True)
    assert groups.pif.fit("x", {"a": RR, "b": RR}).vcov().index[-1] == ("m", "b")
