"""An uncertain input that moves the fraction much more than its slope says.

The slope is 0 at a peak and between two steps, so the delta method would lose the input there.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.sums import Linearised
from .._inference.parameters import Parameters
from .._inputs.by_stratum import Argument, Derived, everywhere
from .._results.algebra import MOST_LOST
from .._typing import Values

LOST = (
    "The fraction moves more over the range of a pp.Uncertain than its slope says, as at a kink or "
    "a step, so the interval is too narrow. Use resample=pp.MonteCarlo()."
)
#: A loss of less than this share of the variance costs an interval under two points of coverage.
_NOTICEABLE = 0.1


def _variance(fraction: Linearised, parameters: Parameters) -> Values:
    """The variance that one set of parameters gives the fraction, by the delta method."""
    if parameters not in fraction.gradients:
        return np.zeros(len(fraction.value))
    return parameters.error.variance(fraction.gradients[parameters])


def _hides_a_product(argument: Argument | None) -> bool:
    """Whether two inputs move a number much more together than apart, as factors near 0 do."""
    if not isinstance(argument, Derived):
        return False
    inputs = argument._sources()
    if len(inputs) < 2:
        return False
    _, lookup = everywhere(argument._tables())

    def movement(*raised: Parameters) -> Values:
        """How far the argument moves when these inputs rise by one standard error."""
        drawn = {source.token: (source.beta + source.sd).reshape(1, -1) for source in raised}
        return argument._at(replace(lookup, drawn=drawn)) - argument._at(lookup)

    main_effects = sum(movement(source) ** 2 for source in inputs)
    interactions = sum(
        (movement(a, b) - movement(a) - movement(b)) ** 2 for a, b in combinations(inputs, 2)
    )
    return bool(np.any(interactions > MOST_LOST * (main_effects + interactions)))


def _review(findings: Findings, _: None) -> None:
    plan = findings.plan
    if plan.is_resampled or plan.estimator.ends:
        return
    if any(map(_hides_a_product, plan.arguments)):
        findings.notes.append(LOST)
    inputs = [parameters for parameters in plan.parameters if parameters.kind == "input"]
    for estimate, fraction in enumerate(findings.fractions):
        variance = findings.parameter_variance[estimate]
        # In a total, the strata's sampling errors average out but a shared input's does not.
        if not plan.call.joint:
            variance = variance + findings.sampling_variance[estimate]
        for parameters in inputs:
            by_slope = _variance(fraction, parameters)
            # Chords to the far ends of the input's range see what the slope misses.
            chord_variances = [_variance(fraction, end) for end in parameters.far_ends.values()]
            by_chords = np.mean(chord_variances, axis=0)
            lost = by_chords - by_slope
            is_lost = (lost > MOST_LOST * by_chords) & (lost > _NOTICEABLE * variance + 1e-18)
            findings.flag(LOST, is_lost)


CHECK = Check(_review)
