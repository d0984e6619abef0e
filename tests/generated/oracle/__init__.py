"""The right answer to a case, slowly. Nothing in this folder may import the package.

Every result is a plain function of one vector that holds all uncertain inputs. It is evaluated
at the centre and a small step to either side of each entry, which gives a dense Jacobian.
"""

import numpy as np

from ..specs import numbers_in
from . import algebra
from .fractions import fit
from .intervals import Expected, summarise
from .sampling import Sample
from .vector import IllPosed, Vector

__all__ = ["Expected", "IllPosed", "replay", "solve"]


@np.errstate(all="ignore")
def solve(case):
    """What each Fit should hold, by name: the analyses, and then the steps."""
    fits, vector = _fits(case)
    results = fits | _steps(case, fits, vector)
    return {name: summarise(each, vector, case.conf_level) for name, each in results.items()}


@np.errstate(all="ignore")
def replay(case, draws):
    """The steps' resamples, given the analyses'; but for those that draw counts of their own."""
    fits, vector = _fits(case)
    for name, each in fits.items():
        each.values = np.vstack([each.values[:1], draws[name]])
    replayed = {}
    for name, each in _steps(case, fits, vector.centre()).items():
        if each.counts is not None and each.counts.cov is not None:
            break
        replayed[name] = each.values[1:]
    return replayed


def _fits(case):
    # Separate fits count as separate samples, although they read one table.
    samples = {name: Sample(case, analysis) for name, analysis in case.analyses.items()}
    vector = Vector([*numbers_in(case), *(sample.errors for sample in samples.values())])
    return {name: fit(case, case.analyses[name], samples[name], vector) for name in samples}, vector


def _steps(case, fits, vector):
    results, last = {}, fits["first"]
    for at, step in enumerate(case.steps):
        subject = fits if step.name in ("joint", "apportion") else last
        last = getattr(algebra, step.name)(subject, vector, **step.arguments)
        results[f"step {at}, {step.name}"] = last
    return results
