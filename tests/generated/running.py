"""Drawing a case that has an answer, and running it so that a failure describes it."""

import os
import warnings
from contextlib import contextmanager
from pprint import pformat

import dask

import pifpaf_pandas as pp

from . import oracle, thresholds
from .cases import ROWS_AND_METHODS, draw_case

CASES = int(os.environ.get("PIFPAF_CASES", len(ROWS_AND_METHODS)))
#: Few cases are ill-posed, so this many in a row mean that the oracle is broken.
ATTEMPTS = 10


def well_posed(rng, turn, wanted=bool):
    """Only the oracle may turn a case down, and before the package has seen it."""
    reasons = []
    while len(reasons) < ATTEMPTS:
        case = draw_case(rng, turn)
        if not wanted(case):
            continue
        try:
            return case, oracle.solve(case)
        except oracle.IllPosed as reason:
            reasons.append(str(reason))
    raise AssertionError(f"No case was well posed: {reasons}")


@contextmanager
def running(test, cases, case, style):
    rerun = f"Rerun with: PIFPAF_CASES={cases} pytest 'tests/generated/{test}'"
    with (
        noted(lambda: pformat(case, width=100), repr(style), rerun),
        thresholds.lowered(style.thresholds),
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("error")
        # The tables are small, so the package rightly warns of most of them.
        warnings.simplefilter("ignore", pp.PifWarning)
        yield


@contextmanager
def noted(*notes):
    try:
        yield
    except Exception as error:
        for note in notes:
            error.add_note(note() if callable(note) else note)
        raise
