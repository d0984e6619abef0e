"""Drawing a case that has an answer, and running it so that a failure describes it."""

import os
import warnings
from contextlib import contextmanager
from pprint import pformat

import dask

import pifpaf_pandas as pp

from . import oracle, thresholds
from .cases import draw_case

#: The seeds of a long run. Each test also has a short run, which is always made.
CASES = int(os.environ.get("PIFPAF_CASES", 0))
#: Few cases are ill-posed, so this many in a row mean that the oracle is broken.
ATTEMPTS = 10


def well_posed(rng, turn):
    """A case, and its answers."""

    def attempt():
        case = draw_case(rng, turn)
        return case, oracle.solve(case)

    return first_well_posed(attempt)


def first_well_posed(attempt):
    """Only the oracle may turn a case down, and before the package has seen it."""
    reasons = []
    while len(reasons) < ATTEMPTS:
        try:
            return attempt()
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
