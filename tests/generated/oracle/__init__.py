"""The right answer to a case, slowly. Nothing in this folder may import the package.

Every result is a plain function of one vector that holds all uncertain inputs. It is evaluated
at the centre and a small step to either side of each entry, which gives a dense Jacobian.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..specs import numbers_in
from . import algebra
from .fractions import fit
from .intervals import Expected, summarise
from .sampling import Sample
from .vector import IllPosed, Vector

__all__ = ["Expected", "IllPosed", "solve"]


@np.errstate(all="ignore")
def solve(case):
    """What each Fit should hold, by name: the analyses, and then the steps."""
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
        # A join shuffles its fits' resamples, and uncertain counts are drawn afresh.
        if not step.joins and all(each.cov is None for each in numbers_in(step)):
            answers[name].replay = partial(_replay, apply, before, vector.centre())
    return answers


@np.errstate(all="ignore")
def _replay(apply, before, centre, draws):
    values = np.vstack([before.values[:1], draws])
    return apply(replace(before, values=values), centre).values[1:]
