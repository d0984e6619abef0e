"""`Fit.pool` on generated cases: the calls after it, and the same calls made before it."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest

import pifpaf_pandas as pp

from . import checks, oracle
from .calls import Calls
from .pooling import REPEATS, draw_pooling
from .running import CASES, first_well_posed, noted, running
from .specs import STRATA
from .styles import draw_style, plain_style

#: This test runs one case for every so many of PIFPAF_CASES.
ONE_IN = 10
#: A seed for each kind of repeat, and the first whose rates commute with pooling.
SHORT_RUN = [*range(len(REPEATS)), 18]


def _solved(pooling):
    repeats = oracle.solve(pooling.case)["first"]
    arguments = repeats, pooling.key, pooling.steps
    return pooling, oracle.by_rubin(*arguments), oracle.as_draws(*arguments)


def _drawn(seed):
    rng = np.random.default_rng([seed, 1])
    return *first_well_posed(lambda: _solved(draw_pooling(rng, seed))), rng


def _pooled_first(calls, fit, pooling, kind):
    """The pooled fit, and then the result of each step."""
    return list(accumulate(pooling.steps, calls.after, initial=fit.pool(pooling.key, kind=kind)))


def _pooled_last(calls, fit, pooling, kind):
    """The result of each step that commutes with pooling, pooled."""
    for step in pooling.commuting_steps:
        fit = calls.after(fit, pooling.before_pooling(step))
        yield fit.pool(pooling.key, kind=kind)


def _has_separable_repeats(pooling):
    """Whether a fit of one repeat alone has the errors that it has among the others."""
    analysis = pooling.case.analyses["first"]
    design = pooling.case.design
    # Where each row is a PSU, the other copies' rows count in the design.
    has_same_design = design.kind in ("none", "weights") or design.psu or design.rscales
    return pooling.key in analysis.groups and len(analysis.groups) > 1 and has_same_design


def _a_fit_for_each_repeat(pooling):
    """The calls, which give every fit the same risks, and the stack of those fits."""
    case = pooling.case
    analysis = case.analyses["first"]
    analysis = replace(analysis, groups=[key for key in analysis.groups if key != pooling.key])
    calls = Calls(case, plain_style(case))
    fits = {}
    for label in STRATA[pooling.key]:
        calls.case = replace(case, table=case.table[case.table[pooling.key] == label])
        fits[label] = calls.fit(analysis)
    return calls, pp.concat(fits, pooling.key)


def test_the_short_run_reverses_every_kind_of_call():
    met = {step.name for seed in SHORT_RUN for step in _drawn(seed)[0].commuting_steps}
    assert met == {"cases", "total", "contrast", "rates"}


@pytest.mark.parametrize("seed", sorted({*SHORT_RUN, *range(CASES // ONE_IN)}))
def test_pool(seed):
    pooling, answers, mixtures, rng = _drawn(seed)
    case, analysis = pooling.case, pooling.case.analyses["first"]
    style = draw_style(rng, case, 3 * len(answers[0].keys))
    with running(f"test_pooling.py::test_pool[{seed}]", ONE_IN * (seed + 1), pooling, style):
        calls = Calls(case, style)
        fit = calls.fit(analysis)

        first = _pooled_first(calls, fit, pooling, "imputations")
        for step, pooled in enumerate(first):
            with noted(f"in imputations, after {step} steps"):
                checks.check_moments(pooled, answers[step])
        for step, last in enumerate(_pooled_last(calls, fit, pooling, "imputations"), 1):
            with noted(f"in imputations, pooled after {step} steps"):
                checks.check_moments(last, answers[step])
                checks.check_either_order(first[step], last, answers[step])

        if _has_separable_repeats(pooling):
            stacked = _a_fit_for_each_repeat(pooling)
            for step, pooled in enumerate(_pooled_first(*stacked, pooling, "imputations")):
                with noted(f"in imputations that were fitted apart, after {step} steps"):
                    checks.check_moments(pooled, answers[step])

        first = _pooled_first(calls, fit, pooling, "draws")
        for step, pooled in enumerate(first):
            with noted(f"in draws, after {step} steps"):
                checks.check_mixture(pooled, answers[step], mixtures[step])

        is_exact = len(mixtures[0]) < checks.DRAWS
        if not is_exact and analysis.link != "identity":
            # Errors that are normal on another link do not add up to one that is.
            fit = calls.fit(replace(analysis, link="identity"))
            first = _pooled_first(calls, fit, pooling, "draws")
        compare = checks.check_either_order if is_exact else checks.check_either_order_of_draws
        for step, last in enumerate(_pooled_last(calls, fit, pooling, "draws"), 1):
            with noted(f"in draws, pooled after {step} steps"):
                compare(first[step], last, answers[step])
