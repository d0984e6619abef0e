"""Data as it arrives: the clean result, or an error that names the cure."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import BMI, DESIGN, EXAM, SERVING, SMOKING, SSB, same

SAS_ZERO = 5.397605346934028e-79


def analyse(data, **options):
    return data.groupby("sex", observed=True).pif.paf("ssb_ml", SSB, design=DESIGN, **options)


@pytest.fixture
def whole(survey):
    """Whole numbers, which every dtype holds exactly; the weights' squares overflow int32."""
    return survey.assign(ssb_ml=survey.ssb_ml.round(), weight=(survey.weight * 50).round())


@pytest.mark.parametrize(
    "dtype",
    [
        "Float64",
        "Int64",
        "int32",
        "uint32",
        "float32",
        "int64[pyarrow]",
        "double[pyarrow]",
        "category",
        "object",
        "str",
        "string",
    ],
)
def test_dtypes(whole, dtype):
    names = ["ssb_ml", "weight", "stratum", "psu"]
    typed = whole.astype(dict.fromkeys(names, "int64")).astype(dict.fromkeys(names, dtype))
    same(analyse(typed), analyse(whole))


def test_missing_values_in_every_dtype(whole):
    gappy = whole.assign(ssb_ml=whole.ssb_ml.mask(whole.age > 70))
    for data in (
        gappy.convert_dtypes(),
        gappy.convert_dtypes(dtype_backend="pyarrow"),
        gappy.astype("category"),
        gappy.assign(ssb_ml=[None if x != x else Decimal(x) for x in gappy.ssb_ml]),
    ):
        same(analyse(data), analyse(gappy), columns=["estimate", "std_error", "n_missing"])


@pytest.mark.parametrize("kind", ["csv", "excel", "stata", "parquet"])
def test_files(survey, kind):
    file = io.BytesIO()
    getattr(survey, f"to_{kind}")(file)
    file.seek(0)
    same(analyse(getattr(pd, f"read_{kind}")(file)), analyse(survey))


def test_sas_zeros_and_bytes(survey):
    clean = survey.assign(
        weight=survey.weight.mask(survey.age > 70, 0), smokes=(survey.smoking == "current") * 1.0
    )
    sas = clean.replace(0, SAS_ZERO).assign(smoking=clean.smoking.map(str.encode))
    for exposure, rr, method in [
        ("ssb_ml", SSB, pp.Mixture("gamma")),
        ("smokes", pp.categorical(2), None),
        ("smoking", SMOKING, None),
    ]:
        results = (d.pif.paf(exposure, rr, weights="weight", method=method) for d in (sas, clean))
        same(*results, columns=["estimate", "std_error", "n"])


def test_indexes_and_names(survey):
    expected = analyse(survey)
    same(analyse(survey.set_axis([7] * len(survey))), expected)
    same(analyse(survey.set_index(["sex", "psu", "ssb_ml"])), expected)
    numbered = survey.set_axis(range(9), axis=1)
    same(numbered.groupby(5).pif.paf(6, SSB, design=pp.Design(3, strata=1, psu=2)), expected)
    nested = pd.concat({"a": survey}, axis=1)
    design = pp.Design(("a", "weight"), strata=("a", "stratum"), psu=("a", "psu"))
    same(nested.groupby(("a", "sex")).pif.paf(("a", "ssb_ml"), SSB, design=design), expected)
    with pytest.raises(pp.PifError, match="several columns are named 'ssb_ml'"):
        analyse(survey.rename(columns={"bmi": "ssb_ml"}))


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        ([" 1.5 ", "2e1", "\u22123"], [1.5, 20, -3]),
        (["1,5", "0,250", "12"], [1.5, 0.25, 12]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1 234,5", "1\u00a0000", "2'000"], [1234.5, 1000, 2000]),
        (["1.234", 2], [1.234, 2]),
        (["12.5%", "7 %"], [12.5, 7]),
        (["", " ", "NA", "n/a", ".", None, "1"], [np.nan] * 6 + [1]),
    ],
)
@pytest.mark.filterwarnings("ignore:A summary row has a missing value")
def test_numbers_as_text(texts, numbers):
    table = pd.DataFrame({"x": pd.Series(texts, dtype=object)})
    result = table.pif.paf(pp.Moments("x"), pp.loglinear(beta=1e-3))
    assert_allclose(-1e3 * np.log1p(-result.estimate), numbers)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,234", "12"], "'x' is ambiguous: in '1,234'.*thousands="),
        (["1.234", "2,5"], "'x' is ambiguous: in '1.234'"),
        (["1.5", "2,5"], "mixes decimal points and commas"),
        (["1", "refused"], "'x' holds text that is not a number: 'refused'.*NaN"),
        (["1_000", "<5"], "'1_000', '<5'"),
        (pd.to_datetime(["2020-01-01"] * 2), "real numbers"),
        ([[1], [2]], "must hold numbers"),
    ],
)
def test_ambiguous_text(values, message):
    with pytest.raises(pp.PifError, match=message):
        pd.DataFrame({"x": values}).pif.paf("x", SERVING)


def test_text_in_arguments_and_prevalences():
    table = pd.DataFrame({"p": ["12,5%"], "se": ["1%"], "n": [1]})
    expected = table.pif.pif(
        pp.Prevalence(0.125, se=0.01), pp.categorical(1.5, ci=(1.2, 2)), pp.scale(0.9)
    )
    typed = pp.categorical("1,5", ci=("1.2", " 2"), ci_level="95%")
    for percent in (False, True):
        same(
            table.pif.pif(pp.Prevalence("p", se="se", percent=percent), typed, pp.scale("90%")),
            expected,
        )
    with pytest.raises(pp.PifError, match="mixes percentages with bare numbers"):
        pd.DataFrame({"p": ["12%", "0.3"]}).pif.paf(pp.Prevalence("p"), typed)


@pytest.mark.parametrize(
    ("in_data", "in_table"),
    [
        ("Nuevo Le\u00f3n", " NUEVO  LEO\u0301N"),
        ("20-39", "20 \u2013 39"),
        (1, "1"),
        ("1.0", 1),
        (1.0, "1"),
        (True, 1),
        (pd.Interval(20, 40), "(20,40]"),
    ],
)
def test_labels_typed_differently(in_data, in_table):
    values = pd.Series([2.0, 9], pd.Index([in_table, "other"], name="key"))
    table = pd.DataFrame({"key": [in_data], "p": 0.5})
    for exposure in (pp.Prevalence("p"), pp.Prevalence("p", level="key")):
        assert_allclose(table.pif.paf(exposure, pp.categorical(values)).estimate, 1 / 3)


def test_a_loose_match_must_be_unique():
    rr = pp.loglinear(pd.Series({"a": 1.1, "A ": 1.2}).rename_axis("key"))
    assert_allclose(pd.DataFrame({"key": ["a"]}).pif.paf(pp.Moments(1.0), rr).estimate, 1 / 11)
    with pytest.raises(pp.PifError, match="could be any of 'a', 'A '"):
        pd.DataFrame({"key": ["A"]}).pif.paf(pp.Moments(1.0), rr)


def test_a_missing_value_code(survey):
    coded = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index == 5, 9999)).iloc[:300]
    with pytest.warns(pp.PifWarning, match="One person holds most.*'Capital'"):
        coded.groupby("state").pif.paf("ssb_ml", SSB)


def test_a_forgotten_per(survey):
    with pytest.warns(pp.PifWarning) as caught:
        survey.pif.paf("bmi", pp.loglinear(1.5, tmrel=25))
    assert any("per=" in str(each.message) for each in caught)
    with pytest.warns(pp.PifWarning, match="above 1,000.*per="):
        survey.iloc[:2].pif.paf(pp.Moments(250.0), SERVING)


def test_a_forgotten_tmrel(survey):
    rr = pp.loglinear(1.27, per=5)
    for data, exposure in ((survey, "bmi"), (survey.iloc[:1], pp.Moments("bmi", sd=4.5))):
        with pytest.warns(pp.PifWarning, match="'bmi' with a level of 0.*tmrel="):
            data.pif.paf(exposure, rr)
    assert survey.pif.pif("bmi", rr, pp.shift(-1)).estimate[0] > 0  # a PIF needs no reference


@pytest.mark.parametrize("value", [2000, 1e6])
@pytest.mark.parametrize("method", ["empirical", "approximate"])
def test_overflow_is_never_silent(survey, method, value):
    with pytest.warns(pp.PifWarning) as caught:
        result = survey.assign(x=value * (1 + survey.age / 999)).pif.pif(
            "x", SERVING, pp.scale(0.5), method=method
        )
    cause = "too large" if result.isna().any(axis=None) else "above 1,000"
    assert any(cause in str(each.message) for each in caught)


def test_a_tiny_beta_loses_no_digits():
    x = np.random.default_rng(0).gamma(1.2, 1.2, 50_000)
    result = pd.DataFrame({"x": x}).pif.pif("x", pp.loglinear(beta=1e-15), pp.scale(0.75)).iloc[0]
    se = 0.25e-15 * x.std() / len(x) ** 0.5
    assert_allclose([result.estimate, result.std_error], [0.25e-15 * x.mean(), se], 1e-10)
    assert_allclose(result.conf_high - result.estimate, 1.959964 * se, 1e-6)


def test_right_analyses_of_real_surveys_raise_no_warning(ensanut, nhanes):
    diet = pp.Design("wt_diet", strata="stratum", psu="psu")
    results = [
        ensanut.groupby("state").pif.paf(x, rr, design=DESIGN)
        for x, rr in [("ssb_ml", SSB), ("bmi", BMI)]
    ]
    results += [
        nhanes.groupby(key).pif.paf(exposure, rr, design=design)
        for key in ("sex", "race")
        for exposure, rr, design in [
            ("bmi", BMI, EXAM),
            ("sbp", pp.loglinear(1.25, per=10, tmrel=115), EXAM),
            ("smoking", SMOKING, EXAM),
            ("ssb_g", SSB, diet),
            ("sodium_mg", pp.loglinear(1.06, per=1000), diet),
        ]
    ]
    assert pd.concat(results).estimate.between(0, 1).all()


@pytest.mark.parametrize("dtype", ["string[pyarrow]", "category", "int16"])
def test_long_keys_take_the_quick_path_to_the_same_groups(dtype):
    rng = np.random.default_rng(0)
    key = pd.Series(rng.choice([-5, 0, 7, 30], 1_100_000))
    key.iloc[-200:] = 12  # seen only in the last lane
    key = key.astype(dtype)
    data = pd.DataFrame(
        {
            "key": key if dtype == "int16" else key.mask(key.index % 9 == 0),
            "x": rng.random(len(key)),
        }
    )
    expected = (1.27**data.x).groupby(data.key, observed=True).mean()
    result = data.groupby("key", observed=True).pif.pif("x", SERVING, pp.scale(0))
    pd.testing.assert_series_equal(
        result.set_index("key").estimate, 1 - 1 / expected, check_names=False
    )


@pytest.mark.filterwarnings("ignore:The default interval")
def test_stata_s_missing_values(tmp_path):
    pd.DataFrame({"x": [0, 1, 1, np.nan]}).to_stata(tmp_path / "x.dta")
    people = pd.read_stata(tmp_path / "x.dta", convert_missing=True)
    for rr in (pp.categorical(2.0), pp.loglinear(2.0)):
        result = people.pif.paf("x", rr)
        assert (result.estimate[0], result.n_missing[0]) == (pytest.approx(0.4), 1)


def test_prevalences_above_one_are_named():
    table = pd.DataFrame({"sex": list("ffmm"), "level": list("abab"), "pr": [0.1, 0.2, 0.7, 0.7]})
    with pytest.raises(pp.PifError, match=r"'pr'.*got 1\.4 in 'm'"):
        table.groupby("sex").pif.paf(
            pp.Prevalence("pr", level="level"), pp.categorical({"a": 2, "b": 3})
        )
