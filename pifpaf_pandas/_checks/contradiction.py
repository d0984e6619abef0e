"""An interval that includes 0, though that of its relative risk excludes 1."""

from __future__ import annotations

import numpy as np
import scipy

from .._engine.check import Check
from .._engine.findings import Findings
from .._typing import Mask

CONTRADICTS = (
    "The default interval includes 0 although that of the relative risk excludes 1: the fraction "
    "is too skewed for it. Use resample=pp.MonteCarlo(), or link='logit'."
)


def _review(findings: Findings, _: None) -> None:
    if not findings.plan.default_interval:
        return
    z = scipy.special.ndtri((1 + findings.plan.conf_level) / 2)
    for estimate in range(len(findings.fractions)):
        contradicts = _contradicts(findings, estimate, z)
        if contradicts is not None:
            findings.flag(CONTRADICTS, contradicts)


def _contradicts(findings: Findings, estimate: int, z: float) -> Mask | None:
    """Where the risk's error alone takes the interval past 0, though its estimates exclude 1."""
    fraction = findings.fractions[estimate]
    jacobians = {
        parameters: jacobian
        for parameters, jacobian in fraction.gradients.items()
        if parameters.kind == "risk"
    }
    variance = findings.parameter_variance[estimate]
    if len(jacobians) < len(fraction.gradients):
        variances = (risk.error.variance(jacobian) for risk, jacobian in jacobians.items())
        variance = sum(variances, 0 * variance)
    half_width = z * np.sqrt(variance)
    value = fraction.value

    # This looser test needs no logarithm, and clears most results.
    if not (np.abs(value) * np.minimum(1 - value, 1) < half_width).any():
        return None
    # The default interval is symmetric in log(1 - fraction). A near miss does not count.
    includes_zero = np.abs(np.log1p(-value)) < 0.98 * half_width / (1 - value)
    if not includes_zero.any() or any(risk.null is None for risk in jacobians):
        return None

    # To first order, this is the fraction that the risk's distance from no effect accounts for.
    linear_effect = 0.0
    contradicts = includes_zero
    for risk, jacobian in jacobians.items():
        effect = risk.beta.ravel() - (risk.null or 0)
        linear_effect += jacobian @ effect
        includes_no_effect = np.abs(effect) < z * risk.sd.ravel()
        # The fraction must rest on no parameter whose own interval includes no effect.
        contradicts &= abs(jacobian) @ includes_no_effect == 0
    if not findings.plan.estimator.risk_of(estimate).levels():
        # With a precise slope, the skew is that of the exposure.
        contradicts &= np.abs(linear_effect) < 2 * half_width
    return contradicts & (np.abs(linear_effect) > half_width)


CHECK = Check(_review)
