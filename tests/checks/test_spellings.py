"""A stratum whose levels are split between two spellings of its label."""

import pandas as pd
import pytest

import pifpaf_pandas as pp

RR = pp.categorical({"former": 1.3, "current": 2.0}, reference="never")
LEVELS = pp.Prevalence("p", level="level")


def table(*regions):
    rows = {"level": ["former", "current"] * 2, "p": 0.2, "db": [55, 65] * 2, "people": 1000}
    return pd.DataFrame({"region": regions, "year": 2020, **rows})


@pytest.mark.parametrize("slip", ["north", "North.", " North", "Nor-th", "North\u200b"])
def test_a_slip_in_one_row_warns(slip):
    data = table("North", slip, "South", "South")
    for grouped in (data.groupby(["year", "region"]), data.to_xarray().groupby("region")):
        with pytest.warns(pp.PifWarning, match="'North'.* differ only in case"):
            result = grouped.pif.paf(LEVELS, RR)
        assert len(result) == 3


def test_bands_pooled_strata_and_subsets_warn_too():
    data = table("North", "north", "South", "South")
    bands = pp.Prevalence("p", amount="db")
    with pytest.warns(pp.PifWarning, match="'North', 'north' differ only"):
        data.groupby("region").pif.paf(bands, pp.loglinear(1.08, per=10, tmrel=53))
    with pytest.warns(pp.PifWarning, match="'North', 'north' differ only"):
        data.pif.paf(pp.Prevalence("p", level="level", within="region"), RR, weights="people")
    with pytest.warns(pp.PifWarning, match="'North', 'north' differ only"):
        data.groupby("region").pif.paf(LEVELS, RR, subset="region == 'North'")


@pytest.mark.parametrize(
    "regions",
    [("a", "a", "A", "A"), ("<5", ">5", "1.5", "15"), ("-1 SD", "1 SD", "1-4 y", "14 y")],
)
def test_whole_strata_and_different_labels_do_not_warn(regions):
    result = table(*regions).groupby("region").pif.paf(LEVELS, RR)
    assert set(result.region) == set(regions)
