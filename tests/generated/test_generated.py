"""Each seed is one case. PIFPAF_CASES sets how many there are."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path
from pprint import pformat

import dask
import numpy as np
import pytest

import pifpaf_pandas as pp

from . import checks, oracle, thresholds
from .calls import Calls
from .cases import draw_case
from .styles import draw_style, plain_style

CASES = int(os.environ.get("PIFPAF_CASES", "21"))
#: Few cases are ill-posed, so this many in a row mean that the oracle is broken.
ATTEMPTS = 10


def test_every_threshold_exists_and_is_lowered():
    for name, values in thresholds.choices(rows=360, results=150).items():
        assert max(values) < thresholds.released(name), name


def test_the_oracle_imports_nothing_of_the_package():
    here = Path(__file__).parent
    paths = [here / "specs.py", *here.glob("oracle/*.py")]
    assert len(paths) > 1
    assert not [path.name for path in paths if "pifpaf" in path.read_text("utf-8")]


@pytest.mark.parametrize("seed", range(CASES))
def test_case(seed):
    rng = np.random.default_rng(seed)
    case, answers = _well_posed(rng, seed)

    # The plainest way first, so that a failure later on points to the style.
    plain, style = {}, plain_style(case)
    with _running(seed, case, style):
        for name, fit in Calls(case, style).fits():
            with _noted(f"in {name}"):
                plain[name] = checks.check_frame(fit.to_frame(), answers[name], case)

    style = draw_style(rng, case, len(answers["first"].keys))
    with _running(seed, case, style):
        calls = Calls(case, style)
        fits = dict(calls.fits())
        for name, fit in fits.items():
            with _noted(f"in {name}"):
                frame = checks.check_fit(fit, answers[name], case)
                checks.check_same(frame, plain[name], answers[name], case)
        if case.bootstrap:
            checks.check_steps_of_resamples(fits, answers)
        with _noted("in paf or pif"):
            checks.check_frame(calls.frame(case.analyses["first"]), answers["first"], case)


def _well_posed(rng, seed):
    """Only the oracle may turn a case down, and before the package has seen it."""
    reasons = []
    while len(reasons) < ATTEMPTS:
        case = draw_case(rng, seed)
        try:
            return case, oracle.solve(case)
        except oracle.IllPosed as reason:
            reasons.append(str(reason))
    raise AssertionError(f"No case was well posed: {reasons}")


@contextmanager
def _running(seed, case, style):
    test = f"tests/generated/test_generated.py::test_case[{seed}]"
    rerun = f"Rerun with: PIFPAF_CASES={seed + 1} pytest '{test}'"
    with (
        _noted(lambda: pformat(case, width=100), repr(style), rerun),
        thresholds.lowered(style.thresholds),
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("error")
        # The tables are small, so the package rightly warns of most of them.
        warnings.simplefilter("ignore", pp.PifWarning)
        yield


@contextmanager
def _noted(*notes):
    try:
        yield
    except Exception as error:
        for note in notes:
            error.add_note(note() if callable(note) else note)
        raise
