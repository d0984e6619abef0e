"""An interval that includes 0, though that of its relative risk excludes 1."""

from __future__ import annotations

import numpy as np

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._lazy import special

CONTRADICTS = (
    "The default interval includes 0 although that of the relative risk excludes 1: the fraction "
    "is too skewed for it. Use resample=pp.MonteCarlo(), or link='logit'."
)


def _review(found: Findings, _: None) -> None:
    if not found.plan.call.default_interval:
        return
    z = special.ndtri((1 + found.plan.conf_level) / 2)
    for at, fraction in enumerate(found.fractions):
        # Only the risk's own error counts, and only where each of its estimates excludes 1.
        risks = {of: x for of, x in fraction.gradients.items() if of.kind == "risk"}
        variance = found.parameter_variance[at]
        if len(risks) < len(fraction.gradients):
            variance = sum((of.error.variance(x) for of, x in risks.items()), 0 * variance)
        half, f = z * np.sqrt(variance), fraction.value
        if not (np.abs(f) * np.minimum(1 - f, 1) < half).any():  # a quick, looser test
            continue
        crosses = np.abs(np.log1p(-f)) < 0.98 * half / (1 - f)
        if not crosses.any() or any(of.null is None for of in risks):
            continue
        pull = 0.0
        for of, gradient in risks.items():
            effect = of.beta.ravel() - (of.null or 0)
            pull += gradient @ effect
            crosses &= abs(gradient) @ (np.abs(effect) < z * of.sd.ravel()) == 0
        if not found.plan.estimator.risk_of(at).levels():
            crosses &= np.abs(pull) < 2 * half  # with a precise slope, the skew is the exposure's
        found.flag(CONTRADICTS, crosses & (np.abs(pull) > half))


CHECK = Check(_review)
