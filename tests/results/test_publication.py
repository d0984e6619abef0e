"""Results as text."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from ..helpers import SERVING, SSB


def row(quantity, *values):
    return pd.DataFrame(
        [[quantity, *values]], columns=["quantity", "estimate", "conf_low", "conf_high"]
    )


@pytest.mark.parametrize(
    ("result", "decimals", "text"),
    [
        (row("paf", 0.3453, 0.2238, 0.4668), None, "34.5% (22.4 to 46.7)"),
        (row("pif", -0.00001, -0.0512, 0.05), None, "0.0% (-5.1 to 5.0)"),
        (row("pif", 0.00482, 0.003, 0.007), 2, "0.48% (0.30 to 0.70)"),
        (row("averted_cases", 12345.6, 999.4, 1e6), None, "12,346 (999 to 1,000,000)"),
        (row("paf_difference", 0.077, 0.04, 0.11), None, "7.7 points (4.0 to 11.0)"),
        (row("attributable_cases_difference", -5, -9, 1), None, "-5 (-9 to 1)"),
        (row("paf_ratio", 1.584, 1.4, 1.8), None, "1.58 (1.40 to 1.80)"),
        (row("paf_ratio_difference", 0.1, 0, 0.2), None, "0.10 (0.00 to 0.20)"),
        (row("paf", 1, np.nan, np.nan), 0, "100% (no interval)"),
        (row("paf", np.nan, np.nan, np.nan), None, "no estimate"),
    ],
)
def test_cells(result, decimals, text):
    assert result.pif.format(decimals).to_dict("list") == {"estimate": [text]}


def test_bounds():
    bounds = pd.DataFrame({"m": [1.483]}).pif.bounds(pp.Moments("m", var=1.909), SERVING, (0, 12))
    assert bounds.pif.format().estimate[0] == "33.5% to 39.0%"
    with pytest.raises(pp.PifError, match="not intervals"):
        pd.concat([bounds, row("paf", 0.3, 0.2, 0.4)]).pif.format()


def test_spreading_keeps_the_order_and_the_cells(survey):
    cuts = {"z": pp.scale(0.9), "sex": pp.scale(0.5)}
    result = survey.groupby("sex").pif.pif("ssb_ml", SSB, cuts)[::-1][:3]
    long, wide = result.pif.format(), result.pif.format(columns="scenario")
    assert list(wide.columns) == ["sex_key", "sex", "z"]
    first, second, third = long.estimate
    assert wide.to_numpy().tolist() == [["male", first, second], ["female", third, ""]]
    with pytest.raises(pp.PifError, match="share a cell"):
        pd.concat([result, result]).pif.format(columns="scenario")


def test_results_that_were_stored_or_joined(survey):
    fit = survey.groupby("sex").pif.fit("ssb_ml", SSB)
    result = fit.to_frame()
    stored = pd.read_csv(io.StringIO(result.to_csv(index=False)))
    assert stored.pif.format().equals(result.pif.format())
    both = pd.concat([result, fit.cases(1000).to_frame()]).assign(year=2018)
    table = both.pif.format(columns="quantity")
    assert list(table.columns) == ["sex", "year", "paf", "attributable_cases"]
    assert result[:0].pif.format().shape == (0, 2)
    with pytest.raises(pp.PifError, match="tells fractions from counts"):
        result.assign(quantity="share").pif.format()


def test_the_notebook_repr_keeps_labels_as_text():
    labels = ["<script>a & b</script>", "$1 to $2", *(f"a_{at}" for at in range(28))]
    table = pd.DataFrame({"p": 0.5}, pd.Index(labels, name="<i>"))
    html = table.pif.fit(pp.Prevalence("p"), pp.categorical(3))._repr_html_()
    page = ElementTree.fromstring(html)
    cells = [["".join(cell.itertext()) for cell in line] for line in page.iter("tr")]
    assert cells == [["<i>", "estimate"], *([x, "50.0% (50.0 to 50.0)"] for x in labels[:20])]
    assert "first 20 rows" in html
    assert "mathjax_ignore" in page.get("class")


@pytest.mark.parametrize("keyed", [False, True])
def test_text_can_be_assigned_back(survey, keyed):
    result = survey.groupby("stratum").pif.paf("ssb_ml", SSB, link="logit")
    ranked = (result.set_index("stratum") if keyed else result).sort_values("estimate")
    ranked["text"] = ranked.pif.format()["estimate"]
    assert list(ranked.text.str.split().str[0]) == [f"{x:.1%}" for x in ranked.estimate]


def test_extra_columns_do_not_split_a_spread_row(survey):
    by_sex = survey.groupby("sex").pif
    both = pd.concat([by_sex.paf("ssb_ml", SSB), by_sex.pif("ssb_ml", SSB, {"a": pp.scale(0.5)})])
    table = both.assign(people=[9, 8, 9, 8], row=range(4)).pif.format(columns="scenario")
    assert list(table.columns) == ["sex", "people", "least risk", "a"]
    assert list(table["a"]) == list(both[2:].pif.format().estimate)
    years = pd.concat([both.assign(year=1), both.assign(year=2)])
    assert years.pif.format(columns="scenario").shape == (4, 4)


def test_row_numbers_in_a_csv_are_not_a_key(survey):
    result = survey.groupby("sex").pif.paf("ssb_ml", SSB)
    assert pd.read_csv(io.StringIO(result.to_csv())).pif.format().equals(result.pif.format())


def test_slips_are_refused():
    with pytest.raises(pp.PifError, match="unscaled"):
        row("paf", 34.5, 22.4, 46.7).pif.format()
    with pytest.raises(pp.PifError, match="columns='quantity'"):
        row("paf", 0.3, 0.2, 0.4).pif.format("quantity")


def test_datasets(survey):
    fit = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", SSB)
    dataset, table = fit.to_dataset(), fit.to_frame().pif.format()
    assert dataset.pif.format().to_dict() == table.to_dict()
    one = dataset.sel(state="East", sex="male").pif.format()
    assert one.to_dict("records") == table.query("state == 'East'")[1:].to_dict("records")
    assert dataset.pif.plot("heatmap").images[0].get_array().shape == (8, 2)
    with pytest.raises(pp.PifError, match="lacks the columns"):
        survey[:9].to_xarray().pif.format()
