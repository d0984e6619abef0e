"""Every way of grouping labels its rows as pandas does."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import SSB

pytestmark = pytest.mark.filterwarnings("ignore::pifpaf_pandas.PifWarning")


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(1), 300
    frame = pd.DataFrame(
        {
            "text": rng.choice(np.array(["b", "a", None, "c"], dtype=object), n),
            "number": rng.choice([30, -10, 20], n),
            "small": rng.choice([120, -120, 3], n).astype("int8"),
            "nullable": pd.array(rng.choice(np.array([3, 1, None]), n), dtype="Int64"),
            "flag": rng.random(n) < 0.5,
            "cat": pd.Categorical(rng.choice(np.array(["z", "x", None]), n), ["z", "y", "x"]),
            "full": pd.Categorical(rng.choice(["q", "p"], n), ["r", "q", "p"], ordered=True),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.choice([0, 9, 95, 40], n), "D"),
            "x": rng.gamma(1.3, 200, n),
        },
        index=pd.MultiIndex.from_arrays(rng.integers(0, 3, (2, n)), names=["outer", "inner"]),
    )
    return frame.assign(risk=1.27 ** (frame.x / 355), gap=frame.day.mask(rng.random(n) < 0.1))


WAYS = {
    **{key: lambda d, key=key: key for key in ("text", "number", "small", "nullable", "flag")},
    **{key: lambda d, key=key: key for key in ("cat", "full", "day", "outer")},
    "two": lambda d: ["text", "number"],
    "cat and text": lambda d: ["cat", "text"],
    "two cats": lambda d: ["number", "full", "cat"],
    "levels": lambda d: ["inner", "outer"],
    "series": lambda d: d.number % 20,
    "array": lambda d: d.number.to_numpy(),
    "cut": lambda d: pd.cut(d.x, [-5, 0, 100, 300, 600]),
    "cut and key": lambda d: [pd.cut(d.x, [-5, 0, 100, 600]), "flag"],
    "month": lambda d: pd.Grouper(key="day", freq="MS"),
    "month with gaps": lambda d: pd.Grouper(key="gap", freq="MS"),
    "month and key": lambda d: [pd.Grouper(key="day", freq="MS"), "full"],
    "function": lambda d: lambda label: label[0] % 2,
}


@pytest.mark.parametrize("way", WAYS)
def test_labels_follow_pandas(data, way):
    for observed, dropna, sort in product([True, False], repeat=3):
        options = {"by": WAYS[way](data), "observed": observed, "dropna": dropna, "sort": sort}
        mean = data.groupby(**options)["risk"].mean()
        for as_index in (True, False):
            result = data.groupby(**options, as_index=as_index).pif.paf("x", SSB)
            assert_allclose(result.estimate, 1 - 1 / mean.to_numpy(), 1e-12)
            for level in range(mean.index.nlevels):
                expected = pd.Series(mean.index.get_level_values(level))
                pd.testing.assert_series_equal(result.iloc[:, level], expected, check_names=False)
                assert expected.name in (None, result.columns[level])


def test_a_column_selection_does_not_hide_the_others(data):
    selected = data.groupby("flag")[["x"]].pif.paf("x", SSB, weights="risk")
    pd.testing.assert_frame_equal(selected, data.groupby("flag").pif.paf("x", SSB, weights="risk"))


def test_a_key_named_like_a_result_column(data):
    renamed = data.rename(columns={"flag": "method", "number": "scenario"})
    result = renamed.groupby(["method", "scenario"]).pif.pif("x", SSB, {"a": pp.scale(0.5)})
    assert list(result.columns[:4]) == ["method_key", "scenario_key", "scenario", "quantity"]


def test_changing_a_result_leaves_the_data_alone(data):
    before = data.copy(deep=True)
    result = data.groupby("number").pif.paf("x", SSB)
    result.iloc[0, 0] = 99
    pd.testing.assert_frame_equal(data, before)
