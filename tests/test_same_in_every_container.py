"""A result does not depend on the container, its partitions, its size or the libraries' ages."""

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from .helpers import same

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
