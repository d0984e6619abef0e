"""Plots are checked by the numbers and the text that they draw."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import pifpaf_pandas as pp

from ..helpers import BMI, DESIGN, SERVING, SMOKING, SSB

POLICIES = {"tax": pp.scale(0.9), "one less": pp.shift(-355)}
AWKWARD = [r"$\frac$ to $2", "_hidden", "<b>a_b</b>"]


def ticks(axis):
    axis.figure.canvas.draw()
    return [text.get_text() for text in axis.get_ticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def forest_rows(ax, series=0):
    """The label, estimate and limits of each point of one series."""
    labels, dots = ticks(ax.yaxis), [line for line in ax.lines if line.get_marker() != "None"]
    x, y = dots[series].get_data()
    bars = np.array(ax.collections[series].get_segments())
    assert_allclose(bars[:, 0, 1], y)
    return [labels[round(at)] for at in y], np.column_stack([x, bars[:, :, 0]])


def numbers(result):
    return result[["estimate", "conf_low", "conf_high"]].to_numpy()


def band(ax, x, series=0):
    corners = ax.collections[series].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()


def test_forest_draws_each_row_at_its_label(survey):
    result = survey.groupby("state").pif.pif("ssb_ml", SSB, POLICIES, design=DESIGN)
    result = result.sample(frac=1, random_state=0)
    before, ax = result.copy(), result.pif.plot()
    assert legend(ax) == legend(result[::-1].pif.plot()) == list(POLICIES)
    for series, scenario in enumerate(legend(ax)):
        own, (labels, drawn) = result[result.scenario == scenario], forest_rows(ax, series)
        assert labels == list(own.state)
        assert_allclose(drawn, numbers(own))
    assert "10%" in ticks(ax.xaxis)
    assert ax.yaxis_inverted()
    pd.testing.assert_frame_equal(result, before)


def test_shared_axes_keep_rows_with_their_labels(survey):
    result = survey.groupby("state").pif.paf("ssb_ml", SSB)
    _, (left, right) = plt.subplots(1, 2, sharey=True)
    assert result.pif.plot(ax=left) is left
    result[::-1][:3].pif.plot(ax=right)
    assert forest_rows(left)[0] == list(result.state)
    assert right.lines[0].get_ydata().tolist() == [7, 6, 5]


@pytest.mark.parametrize("strata", [2, 60])
@pytest.mark.parametrize("own_axes", [False, True])
def test_labels_do_not_overlap(strata, own_axes):
    table = pd.DataFrame({"p": 0.2}, [f"District {at}" for at in range(strata)])
    result = table.pif.pif(pp.Prevalence("p", n=999), pp.categorical(2), {"a": pp.scale(0.5)})
    ax = result.pif.plot(ax=plt.subplots(figsize=(6, 7))[1] if own_axes else None)
    assert len(ticks(ax.yaxis)) == strata
    boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
    assert not any(boxes[at].overlaps(boxes[at + 1]) for at in range(strata - 1))


def test_every_kind_of_result_has_a_forest(survey):
    fit = survey.groupby(["state", "sex"]).pif.fit("ssb_ml", SSB, design=DESIGN)
    table = pd.DataFrame({"mean": [1.0, 1.5]}, ["a", "a"])
    bounds = table.pif.bounds(pp.Moments("mean", sd=1.0), SERVING, (0, 12))
    for result, label, first in [
        (fit.cases(1e5).total().to_frame(), "Attributable cases (95% CI)", "All"),
        (fit.contrast("sex", "male", "ratio").to_frame(), "PAF, ratio (95% CI)", "Capital"),
        (fit.to_frame().set_index(["state", "sex"]), "PAF (95% CI)", "Capital"),
        (bounds, "PAF (bounds)", "a"),
    ]:
        ax = result.pif.plot()
        assert (ax.get_xlabel(), ticks(ax.yaxis)[0]) == (label, first)
        assert ticks(ax.xaxis)[1].endswith("%") == label.startswith("PAF (")
    assert ticks(ax.yaxis) == ["a", "a (2)"]
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], bounds.iloc[:, -2:])


def test_concatenated_results_go_side_by_side(survey):
    by_sex = survey.groupby("sex").pif
    paf = by_sex.paf("ssb_ml", SSB)
    methods = pd.concat([paf, by_sex.paf("ssb_ml", SSB, method="approximate")])
    assert legend(methods.pif.plot()) == ["empirical", "approximate"]
    both = pd.concat([paf, by_sex.pif("ssb_ml", SSB, POLICIES)])
    assert legend(both.pif.plot()) == ["least risk", *POLICIES]
    assert both.scenario.isna().sum() == 2
    assert legend(pd.concat({2016: paf, 2018: paf}).pif.plot(y="sex")) == ["2016", "2018"]


def test_a_stratum_with_no_estimate_says_so(survey):
    result = survey.groupby("sex").pif.paf("ssb_ml", SSB)
    result.loc[1, ["estimate", "conf_low", "conf_high"]] = np.nan
    (note,) = result.pif.plot().texts
    assert (note.get_text(), note.xy[1]) == ("no estimate", 1)


def test_curve_sorts_a_numeric_sweep(survey):
    cuts = {cut: pp.scale(1 - cut / 100) for cut in (50, 0, 10)}
    result = survey.groupby("sex").pif.pif("ssb_ml", SSB, cuts)
    ax, men = result.pif.plot("curve"), result[result.sex == "male"].sort_values("scenario")
    assert legend(ax) == ["female", "male"]
    assert_allclose(ax.lines[1].get_xydata(), men[["scenario", "estimate"]])
    assert_allclose(band(ax, 50, 1), numbers(men)[-1, 1:])


def test_heatmap_puts_each_value_in_its_cell(survey):
    bands = pd.cut(survey.age, [0, 40, 100], labels=["young", "old"])
    result = survey.groupby(["state", bands], observed=True).pif.paf("ssb_ml", SSB)[1:]
    ax = result.pif.plot("heatmap")
    assert ticks(ax.xaxis) == ["young", "old"]
    grid = result.pivot(index="state", columns="age", values="estimate")
    assert_allclose(ax.images[0].get_array().filled(np.nan), grid.loc[ticks(ax.yaxis)])
    assert ax.texts[0].get_text() == f"{grid.iloc[0, 1]:.1%}"
    assert result.pif.plot("heatmap", x="state").images[0].get_array().shape == (2, 8)


def test_labels_stay_text(survey):
    key, names = AWKWARD[0], dict(zip(["never", "former", "current"], AWKWARD, strict=True))
    data = survey.assign(**{key: survey.smoking.map(names), f"{key} ml": survey.ssb_ml})
    scenarios = dict.fromkeys(AWKWARD, pp.scale(0.5))
    result = data.groupby(key).pif.pif("ssb_ml", SSB, scenarios)
    by_label = pd.Series([1.1, 1.2, 1.3], pd.Index(AWKWARD, name=key))
    for ax in [
        *(result.pif.plot(kind) for kind in ("forest", "curve", "heatmap")),
        result[result.scenario == key].pif.plot(),
        pp.loglinear(by_label).plot(),
        pp.categorical(by_label).plot(),
        data.pif.plot_exposure(f"{key} ml", scenarios),
        data.pif.plot_exposure(key),
    ]:
        ax.figure.canvas.draw()  # $\frac$ would fail here if it were read as mathematics
        shown = " ".join(text.get_text() for text in ax.findobj(plt.Text))
        assert all(label in shown for label in AWKWARD)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: r.pif.plot("pie"), "kind must be one of"),
        (lambda r: r[["sex", "estimate"]].pif.plot(), "lacks the columns 'quantity'"),
        (lambda r: r[:0].pif.plot(), "no rows"),
        (lambda r: r.pif.plot(y="sexx"), "Did you mean 'sex'"),
        (lambda r: r.pif.plot(x="sex"), "takes y and hue"),
        (lambda r: r.pif.plot("heatmap"), "needs two keys"),
        (lambda r: r[:1].pif.plot("curve"), "needs one key"),
        (lambda r: pd.concat([r, r]).pif.plot("curve"), "same point"),
        (lambda r: r.assign(quantity=["paf", "averted_cases"]).pif.plot(), "One axis"),
        (lambda r: pd.concat([r] * 300).pif.plot(), "limit of 500 rows"),
        (lambda r: r.loc[[0, 0, 0]].assign(sex=[1, 5, "all"]).pif.plot("curve"), "mixes numbers"),
        (lambda r: r.pif.plot(ax=[1]), "ax must be"),
    ],
)
def test_refusals(survey, draw, message):
    with pytest.raises(pp.PifError, match=message):
        draw(survey.groupby("sex").pif.paf("ssb_ml", SSB))


def test_without_matplotlib_the_error_names_the_extra():
    script = (
        "import sys; sys.modules['matplotlib'] = None; import pifpaf_pandas as pp\n"
        "print(pp.datasets.simulated_survey().pif.paf('ssb_ml', pp.linear(1)).pif.format())\n"
        "pp.loglinear(2).plot()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "0.0%" in done.stdout
    assert "pifpaf-pandas[plot]" in done.stderr.splitlines()[-1]


AGES = pd.Series({"young": 2.0, "old": 1.5}).rename_axis("age")


@pytest.mark.parametrize(
    ("risk", "options", "x", "rr", "sd"),
    [
        (pp.loglinear(2, var_beta=0.01, per=5, tmrel=25), {}, 35, 4, 0.2),
        (pp.loglinear(0.5, var_beta=0.01, tmrel=4, protective=True), {}, 1, 8, 0.3),
        (pp.linear(1.5, var_beta=0.01), {}, 2, 2, 0.1),
        (pp.loglinear(AGES, var_beta=0.01, tmrel=AGES), {}, 2, 1, 0),
        (pp.loglinear([2, 3], var_beta=[0.01, 0.04], tmrel=[9, 0]), {"which": 1}, 2, 9, 0.4),
        (pp.loglinear({"a": 2, "b": 3}, var_beta=0.01), {"which": "b"}, 2, 9, 0.2),
        (
            pp.curve([0, 2], [1, 4], ci=([1, 4 / 1.2], [1, 4 * 1.2])),
            {},
            1,
            2,
            np.log(1.2) / 3.919928,
        ),
        (
            pp.custom(
                lambda x, b: np.exp(b[0] * x + b[1] * x**2),
                [0.1, 0.2],
                [[0.04, -0.01], [-0.01, 0.01]],
            ),
            {"exposure": (0, 2)},
            1,
            np.exp(0.3),
            np.sqrt(0.03),
        ),
    ],
)
def test_dose_response_against_closed_forms(risk, options, x, rr, sd):
    ax = risk.plot(**options)
    assert_allclose(np.interp(x, *ax.lines[0].get_data()), rr)
    if sd:
        ax = risk.plot(**options | {"exposure": (0, 2 * x)})
        assert_allclose(band(ax, x), rr * np.exp(np.array([-1, 1]) * 1.959964 * sd), 1e-6)


def test_categorical_risk():
    labels, drawn = forest_rows(SMOKING.plot())
    assert labels == ["never", "former", "current"]
    assert_allclose(drawn[1], 1.3 * np.exp([0, -0.1959964, 0.1959964]), 1e-6)
    assert forest_rows(pp.categorical(2).plot())[0] == ["exposed"]
    by_age = pp.categorical({"former": AGES, "current": AGES * 2}).plot()
    assert forest_rows(by_age)[0][-1] == "current, old"


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: pp.custom(np.power, 2).plot(), "no range of its own"),
        (lambda: pp.loglinear([2, 3]).plot(), "which must name"),
        (lambda: BMI.plot(30), "span a range"),
        (lambda: SMOKING.plot((0, 1)), "its own levels"),
    ],
)
def test_risk_refusals(draw, message):
    with pytest.raises(pp.PifError, match=message):
        draw()


def test_exposure_shares_are_weighted():
    people = pd.DataFrame(
        {"x": [0, 1, 3, 9, np.nan], "w": [1, 2, 3, 4, 5], "g": list("aabbb"), "goal": 2}
    )
    halved = pp.scale(pd.Series({"a": 1, "b": 0.5}).rename_axis("g"))
    scenarios = {"less": pp.shift(-2), "by g": halved, "column": "goal"}
    ax = people.pif.plot_exposure("x", scenarios, weights="w", bins=[0, 2, 4, 8])
    drawn = [patch.get_data().values for patch in ax.patches]
    assert_allclose(drawn, [[0.3, 0.3, 0], [0.6, 0, 0.4], [0.6, 0, 0.4], [0, 1, 0]])
    assert legend(ax)[:2] == ["observed (mean 4.7)", "less (mean 3.1)"]
    assert "40% of people lie outside" in ax.get_xlabel()


def test_exposure_in_categories():
    people = pd.DataFrame({"x": ["no", "heavy", "heavy", None], "w": [2, 1, 1, 9]})
    ax = people.pif.plot_exposure("x", pp.recode({"heavy": "light"}), design=pp.Design("w"))
    assert ticks(ax.xaxis) == ["no", "heavy", "light"]
    assert [bar.get_height() for bar in ax.patches] == [0.5, 0.5, 0, 0.5, 0, 0.5]


def test_exposure_refusals(survey):
    worded = survey.assign(bmi=survey.bmi.astype(str).mask(survey.index == 3, "refused"))
    for data, arguments, message in [
        (survey, [pp.Moments("bmi")], "draws people"),
        (survey, ["smoking", pp.scale(0.5)], "holds categories"),
        (survey.assign(bmi=np.nan), ["bmi"], "No row"),
        (survey.assign(ill=survey.psu % 2), ["ill", pp.scale(0.5)], "holds categories"),
        (survey, ["smoking", pp.recode({"curent": "former"})], "Did you mean 'current'"),
        (worded, ["bmi"], "'refused'"),
    ]:
        with pytest.raises(pp.PifError, match=message):
            data.pif.plot_exposure(*arguments)


def test_a_contrast_names_its_reference(survey):
    gap = survey.groupby("sex").pif.fit("ssb_ml", SSB).contrast("sex", "female")
    assert gap.to_frame().pif.plot().get_title() == "against sex: female"
    assert "against sex: female" in repr(gap)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_stays_inside_the_user_s_figure(survey, layout):
    figure, ax = plt.subplots(layout=layout)
    survey.groupby("sex").pif.pif("ssb_ml", SSB, POLICIES).pif.plot(ax=ax)
    figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_a_steep_risk_gets_a_log_axis(survey):
    ax = pp.loglinear(3, per=5, tmrel=25).plot(survey.bmi)
    assert (ax.get_xlabel(), ax.get_yscale(), BMI.plot().get_yscale()) == ("bmi", "log", "linear")
    assert "10" in ticks(ax.yaxis)
