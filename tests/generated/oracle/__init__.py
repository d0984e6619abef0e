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

__all__ = ["Expected", "IllPosed", "solve"]


@np.errstate(all="ignore")
def solve(case):
    """What each fit should hold, by risk factor, and what each step should give."""
    # Separate fits count as separate samples, although they read one table.
    samples = {name: Sample(case, analysis) for name, analysis in case.analyses.items()}
    vector = Vector([*numbers_in(case), *(sample.errors for sample in samples.values())])
    fits = {name: fit(case, case.analyses[name], samples[name], vector) for name in samples}
    results, last = [], fits["first"]
    for step in case.steps:
        subject = fits if step.name in ("joint", "apportion") else last
        last = getattr(algebra, step.name)(subject, vector, **step.arguments)
        results.append(last)
    return (
        {name: summarise(each, vector, case.conf_level) for name, each in fits.items()},
        [summarise(each, vector, case.conf_level) for each in results],
    )
