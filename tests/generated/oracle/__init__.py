"""The right answer to a case, slowly. Nothing in this folder may import the package.

Every result is a plain function of one vector that holds all uncertain inputs. It is evaluated
at the centre and a small step to either side of each entry, which gives a dense Jacobian.
For resampling it is also evaluated at random draws of the vector.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..specs import STRATA, numbers_in
from . import algebra
from .fractions import fit
from .intervals import Expected, summarise
from .pooling import as_draws, by_rubin
from .sampling import Sample
from .simulation import simulate_fits
from .vector import IllPosed, Vector, require

__all__ = ["Expected", "IllPosed", "as_draws", "by_rubin", "solve"]


@np.errstate(all="ignore")
def solve(case):
    """What each Fit should hold, by name: the analyses, and then the steps."""
    _require_a_clear_subset(case)
    # Separate fits count as separate samples, although they read one table.
    samples = {name: Sample(case, analysis) for name, analysis in case.analyses.items()}
    vector = Vector([*numbers_in(case), *(sample.errors for sample in samples.values())])
    fits = {name: fit(case, case.analyses[name], samples[name], vector) for name in samples}
    answers = {name: summarise(each, vector, case.conf_level) for name, each in fits.items()}
    last = fits["first"]
    for name, step in case.named_steps.items():
        before, apply = last, partial(getattr(algebra, step.name), **step.arguments)
        last = apply(fits if step.joins else before, vector)
        answers[name] = summarise(last, vector, case.conf_level)
        if step.arguments.get("kind") == "ratio" and _has_hessian_by_differences(case):
            require(answers[name].std_error > 1e-9, "a ratio's errors cancel but for rounding")
        # A join shuffles its fits' resamples, and uncertain counts are drawn afresh.
        if not step.joins and all(each.cov is None for each in numbers_in(step)):
            answers[name].replay = partial(_replay, apply, before, vector.centre())
    if case.resample:
        for name, result in _simulated(case, samples, vector):
            require(np.isfinite(result.values), "a draw is undefined")
            answers[name].simulated = result.values[1:]
    return answers


def _require_a_clear_subset(case):
    """A pooled stratum that loses all its levels may be meant to leave, or to stay unexposed."""
    exposure = case.analyses["first"].exposure
    if case.subset and exposure.pooled and exposure.kind in ("levels", "bands"):
        strata = [case.table[key] for key in STRATA if key in case.table]
        kept = (case.table.score > 0).groupby(strata).mean()
        require((kept > 0).all() or (kept % 1 == 0).all(), "the subset is refused as unclear")


def _has_hessian_by_differences(case):
    first = case.analyses["first"]
    shapes = {piece.shape for risk in first.risks.values() for piece in risk.pieces}
    return first.method.name == "approximate" and "custom" in shapes


def _simulated(case, samples, vector):
    drawn, fits = simulate_fits(case, samples, vector)
    yield from fits.items()
    last = fits["first"]
    for name, step in case.named_steps.items():
        last = getattr(algebra, step.name)(fits if step.joins else last, drawn, **step.arguments)
        yield name, last


@np.errstate(all="ignore")
def _replay(apply, before, centre, draws):
    values = np.vstack([before.values[:1], draws])
    return apply(replace(before, values=values), centre).values[1:]
