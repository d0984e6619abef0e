"""Each seed is one case. PIFPAF_CASES sets how many there are."""

import os
import warnings
from contextlib import contextmanager
from pprint import pformat

import dask
import numpy as np
import pytest

import pifpaf_pandas as pp

from . import checks, oracle, thresholds
from .calls import Calls
from .cases import draw_case
from .styles import draw_style, plain_style

CASES = int(os.environ.get("PIFPAF_CASES", "120"))
#: Few cases are ill-posed, so this many in a row mean that the oracle is broken.
ATTEMPTS = 10


def test_every_threshold_exists():
    with thresholds.lowered({name: values[0] for name, values in thresholds.LOWERED.items()}):
        pass


@pytest.mark.parametrize("seed", range(CASES))
def test_case(seed):
    rng = np.random.default_rng(seed)
    case, answer = _well_posed(rng)
    frames = []
    for style in (plain_style(case), draw_style(rng, case)):
        with _reported(seed, case, style), _strict(), thresholds.lowered(style.thresholds):
            frames.append(_check(case, style, *answer))
            for plain, styled, expected in zip(
                frames[0], frames[-1], _listed(*answer), strict=True
            ):
                checks.check_same(styled, plain, expected, case.bootstrap)


def _well_posed(rng):
    """Only the oracle may turn a case down, and before the package has seen it."""
    reasons = []
    while len(reasons) < ATTEMPTS:
        case = draw_case(rng)
        try:
            return case, oracle.solve(case)
        except oracle.IllPosed as reason:
            reasons.append(str(reason))
    raise AssertionError(f"No case was well posed: {reasons}")


def _listed(by_risk, by_step):
    return [*by_risk.values(), *by_step]


def _check(case, style, by_risk, by_step):
    """Check every fit and every step, and return their frames."""
    calls, frames = Calls(case, style), []

    def check(fit, expected, name):
        with _noted(f"in {name}"):
            frames.append(fit.to_frame())
            checks.check_frame(frames[-1], expected, case.bootstrap)
            if case.bootstrap:
                checks.check_bootstrap(fit, expected, case.conf_level)
            else:
                checks.check_vcov(fit, expected)
                checks.check_draws(fit, expected, np.random.default_rng(0))

    fits = {name: calls.fit(analysis) for name, analysis in case.analyses.items()}
    for name, fit in fits.items():
        check(fit, by_risk[name], f"the {name} fit")
    with _noted("in paf or pif"):
        frame = calls.frame(case.analyses["first"])
        checks.check_frame(frame, by_risk["first"], case.bootstrap)
        if case.bootstrap:
            checks.check_resampled_frame(frame, by_risk["first"], case.conf_level)
    last = fits["first"]
    for at, (step, expected) in enumerate(zip(case.steps, by_step, strict=True)):
        last = calls.step(step, fits, last)
        check(last, expected, f"step {at}, {step.name}")
    return frames


@contextmanager
def _strict():
    # The tables are small, so the package rightly warns of most of them.
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("error")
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


def _reported(seed, case, style):
    test = f"tests/generated/test_generated.py::test_case[{seed}]"
    rerun = f"Rerun with: PIFPAF_CASES={seed + 1} pytest '{test}'"
    return _noted(lambda: pformat(case, width=100), repr(style), rerun)
