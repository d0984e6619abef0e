"""Each seed is one case. PIFPAF_CASES sets how many there are."""

from copy import deepcopy
from functools import lru_cache
from pathlib import Path

import numpy as np
import pytest

from . import checks, thresholds
from .calls import Calls
from .cases import ROWS_AND_METHODS
from .features import WANTED, features
from .running import CASES, noted, running, well_posed
from .styles import draw_style, plain_style

#: Seeds that between them meet every kind of row and method, and every wanted feature.
SHORT_RUN = [
    *(5, 20, 23, 24, 38, 44, 61, 62, 85, 99, 128, 133, 134, 142),
    *(144, 154, 162, 171, 172, 182, 195, 202, 203, 204, 210, 211, 232, 245, 950),
]


@lru_cache(len(SHORT_RUN))
def _drawn(seed):
    rng = np.random.default_rng(seed)
    case, answers = well_posed(rng, seed)
    return case, answers, draw_style(rng, case, len(answers["first"].keys))


def test_every_threshold_exists_and_is_lowered():
    for name, values in thresholds.choices(rows=360, results=150).items():
        assert max(values) < thresholds.released(name), name


def test_the_oracle_imports_nothing_of_the_package():
    here = Path(__file__).parent
    paths = [here / "specs.py", *here.glob("oracle/*.py")]
    assert len(paths) > 1
    assert not [path.name for path in paths if "pifpaf" in path.read_text("utf-8")]


def test_the_short_run_meets_every_feature():
    met = set().union(*(features(case, style) for case, _, style in map(_drawn, SHORT_RUN)))
    assert met == WANTED
    turns = len(ROWS_AND_METHODS)
    assert {ROWS_AND_METHODS[seed % turns] for seed in SHORT_RUN} == set(ROWS_AND_METHODS)


@pytest.mark.parametrize("seed", sorted({*SHORT_RUN, *range(CASES)}))
def test_case(seed):
    case, answers, drawn_style = _drawn(seed)
    test = f"test_generated.py::test_case[{seed}]"

    # The plainest way first, so that a failure later on points to the style.
    plain, style = {}, plain_style(case)
    with running(test, seed + 1, case, style):
        for name, fit in Calls(case, style).fits():
            with noted(f"in {name}"):
                plain[name] = checks.check_frame(fit.to_frame(), answers[name], case)

    style = deepcopy(drawn_style)
    with running(test, seed + 1, case, style):
        calls = Calls(case, style)
        fits = dict(calls.fits())
        for name, fit in fits.items():
            with noted(f"in {name}"):
                frame = checks.check_fit(fit, answers[name], case)
                checks.check_same(frame, plain[name], answers[name], case)
        if case.resample:
            checks.check_steps_of_resamples(fits, answers)
        with noted("in paf or pif"):
            checks.check_frame(calls.frame(case.analyses["first"]), answers["first"], case)
