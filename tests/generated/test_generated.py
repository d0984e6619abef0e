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

#: A seed for each kind of row and method, and more for any feature that those leave out.
SHORT_RUN = [*range(len(ROWS_AND_METHODS)), 35]


@lru_cache(len(SHORT_RUN))
def _drawn(seed):
    rng = np.random.default_rng(seed)
    return *well_posed(rng, seed), rng


def test_every_threshold_exists_and_is_lowered():
    for name, values in thresholds.choices(rows=360, results=150).items():
        assert max(values) < thresholds.released(name), name


def test_the_oracle_imports_nothing_of_the_package():
    here = Path(__file__).parent
    paths = [here / "specs.py", *here.glob("oracle/*.py")]
    assert len(paths) > 1
    assert not [path.name for path in paths if "pifpaf" in path.read_text("utf-8")]


def test_the_short_run_meets_every_feature():
    assert set().union(*(features(_drawn(seed)[0]) for seed in SHORT_RUN)) == WANTED


@pytest.mark.parametrize("seed", sorted({*SHORT_RUN, *range(CASES)}))
def test_case(seed):
    case, answers, rng = _drawn(seed)
    rng = deepcopy(rng)
    test = f"test_generated.py::test_case[{seed}]"

    # The plainest way first, so that a failure later on points to the style.
    plain, style = {}, plain_style(case)
    with running(test, seed + 1, case, style):
        for name, fit in Calls(case, style).fits():
            with noted(f"in {name}"):
                plain[name] = checks.check_frame(fit.to_frame(), answers[name], case)

    style = draw_style(rng, case, len(answers["first"].keys))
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
