"""`pp.from_model` on generated cases. Each seed is one, and PIFPAF_CASES adds more."""

import warnings
from dataclasses import replace
from pprint import pformat

import numpy as np
import pandas as pd
import pytest

import pifpaf_pandas as pp

from .models import calls, oracle
from .models.cases import ROUND, Case, covering_seeds, draw_case, features
from .models.fitting import fit, formula_engine
from .models.people import as_typed, simulate, tabulate
from .models.spellings import CONFOUNDERS, EXPOSURES
from .running import ATTEMPTS, CASES, noted

SHORT_RUN = covering_seeds()
#: This test runs one case for every so many of PIFPAF_CASES.
ONE_IN = 4
LONG_RUN = range(CASES // ONE_IN)


def _fitted_study(rng, case):
    """Only a failure to fit may turn a study down, and before the package has seen it."""
    of_people = replace(case, table=None)
    for _ in range(ATTEMPTS):
        study = simulate(rng, case)
        if case.person_time == "constant exposure":
            study["years"] = 5.0
        frame = as_typed(study, case)
        result = fit(of_people, frame, study.weight)
        # lifelines may stop short of the maximum, and does not say so.
        is_cox = case.engine == "lifelines"
        if is_cox and not oracle.Model(of_people, result, study, frame).has_converged():
            continue
        # A log-binomial model is often at the edge, where someone's risk is 1.
        if case.family != "log-binomial" or (result.converged and result.mu.max() < 0.95):
            return study, frame, result
    raise AssertionError("No study could be fitted.")


def _assert_agree(found, expected):
    assert sorted(found.index) == sorted(expected.index)
    found = found.loc[expected.index]
    np.testing.assert_allclose(found.estimate, expected.estimate, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(found.std_error, expected.std_error, rtol=1e-5, atol=1e-9)


def _check(case, rng):
    people, frame, result = _fitted_study(rng, case)
    model = oracle.Model(case, result, people, frame)
    if case.rows == "other":
        people = simulate(rng, case)
        frame = as_typed(people, case)
    expected = oracle.solve(model, people)

    if case.table:
        # The oracle has seen only the people, and the package sees only their table.
        frame = as_typed(tabulate(people, case), case)
        result = fit(case, frame)
    if case.rows == "shuffled":
        frame = frame.sample(frac=1, random_state=rng)

    before = frame.copy()
    try:
        with warnings.catch_warnings():
            # The studies are small, so the package rightly warns of many of them.
            warnings.simplefilter("ignore", pp.PifWarning)
            found = calls.fractions(case, result, frame)
    except pp.PifError:
        if not case.exposure.depends_on_rows:
            raise
    else:
        _assert_agree(found, expected)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("seed", sorted({*SHORT_RUN, *LONG_RUN}))
def test_model(seed):
    case = draw_case(seed)
    test = f"tests/generated/test_models.py::test_model[{seed}]"
    rerun = f"Rerun with: PIFPAF_CASES={ONE_IN * (seed + 1)} pytest '{test}'"
    with noted(case.formula, pformat(case), rerun), formula_engine(case.engine):
        _check(case, np.random.default_rng([seed, 1]))


def test_the_short_run_meets_every_feature():
    met = set().union(*(features(draw_case(seed)) for seed in SHORT_RUN))
    possible = set().union(*(features(draw_case(seed)) for seed in range(20 * ROUND)))
    assert met == possible


def _plain_case(**options):
    """The model x + age."""
    return Case("patsy", EXPOSURES[0], CONFOUNDERS[0], **options)


@pytest.mark.parametrize(
    ("family", "ill", "size", "expected"),
    [
        ("Poisson", [14, 13, 52, 38], [14_000, 6000, 9000, 3000], [0.236517, 0.062078]),
        ("logistic", [70, 60, 180, 110], [1400, 600, 900, 300], [0.190859, 0.028785]),
    ],
)
def test_the_oracle_gives_the_worked_figures_of_four_cells(family, ill, size, expected):
    case = _plain_case(family=family, cov_type="nonrobust", variance="conditional")
    rows = pd.DataFrame({"x": [0, 1, 0, 1], "age": [0, 0, 1, 1], "ill": ill, "weight": 1.0})
    if family == "Poisson":
        case.person_time = "exposure"
        rows["years"] = size
    else:
        rows = rows.loc[rows.index.repeat(size)].assign(years=1.0)
        rows["ill"] = (rows.groupby(level=0).cumcount() < rows.ill).astype(int)
    answers = oracle.solve(oracle.Model(case, fit(case, rows), rows, rows), rows)
    np.testing.assert_allclose(answers.loc["PAF", "all"], expected, atol=5e-7)


def test_the_oracle_gives_the_score_residuals_of_statsmodels():
    # statsmodels' residuals follow Breslow's rule, whichever one the model was fitted with.
    case = _plain_case(family="Cox", ties="breslow", strata=True, entry=True)
    study, frame, result = _fitted_study(np.random.default_rng(0), case)
    scores, hessian = oracle.Model(case, result, study, frame).cox_scores_and_hessian()
    np.testing.assert_allclose(scores, np.nan_to_num(result.score_residuals), atol=1e-9)
    np.testing.assert_allclose(hessian, result.model.hessian(result.params), rtol=1e-9)
