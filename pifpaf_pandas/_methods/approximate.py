"""The approximate estimator of Chan et al.: a second-order Taylor expansion about the mean.

    E[h(X)] = h(mean) + 1/2 sum over i and j of cov(X_i, X_j) d2h / dx_i dx_j

For one exposure that is h(mean) + variance h''(mean) / 2. With g the counterfactual:

    PAF = 1 - 1 / E[RR(X)]
    PIF = 1 - E[RR(g(X))] / E[RR(X)]

Symmetric matrices are held as lists of the entries of their upper triangles.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._counterfactuals.base import Change
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._inference.differences import derivative, smooth_stencil
from .._inference.parameters import Gradient, scaled
from .._inputs.numbers import triangle
from .._quadrature.response import Response
from .._risks.base import Risk
from .._typing import Floats, Mask, Values
from .distribution import Distribution, Expected, exposures_in, with_distribution
from .method import Method

# Both limits come from the errors measured in the manual's page on choosing a method.
LARGEST_SECOND_TERM = 0.08
NEAREST_KINK_SD = 3.0
#: An exposure whose SD is more times its mean than this is taken to have negative values.
WIDEST_CV = 3.0
#: For a function whose kinks are unknown: how far, two SDs out, it may stray from the
#: parabola, as a share of its rise. An exponential at LARGEST_SECOND_TERM strays this far.
LARGEST_REMAINDER = 0.09

_CURE = (
    "Use the people's own values, or method=pp.Standard('gamma'); for an exposure that can be "
    "negative, pp.Standard('normal')."
)
KINK = (
    "The approximate method cannot see a floor, cap, tmrel or knot, and one lies inside the "
    f"exposure's spread. {_CURE}"
)
STEEP = (
    "The approximate method is unreliable: the relative risk bends too much across the "
    f"exposure's spread, and the second-order term is large. {_CURE}"
)


class _Moments(NamedTuple):
    """What an expansion needs to know of the exposures. Each array has shape (rows,)."""

    mean: list[Floats]
    sd: list[Floats]
    #: What each entry of the Hessian is multiplied by: half a variance, or a covariance.
    coefficients: list[Floats]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The two exposures of each entry."""
        return list(triangle(len(self.mean)))


class _Expansion(NamedTuple):
    """An approximate E[h] - 1, with the terms that it was made from."""

    #: Its `slopes` are in the means only.
    expected: Expected
    excess_at_mean: Floats
    hessian: list[Floats]


@dataclass(frozen=True)
class Taylor(Distribution):
    """The approximate method, which needs only the moments and assumes no family."""

    #: Whether to repeat the published slip: the standard deviation where the variance belongs.
    use_sd: bool = False

    @property
    def several_exposures(self) -> bool:  # type: ignore[override]
        return not self.use_sd

    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        n_exposures = exposures_in(parameters)
        mean = parameters[:n_exposures]
        covariance = parameters[n_exposures:]
        pairs = triangle(n_exposures)
        sd = [np.sqrt(entry) for (i, j), entry in zip(pairs, covariance, strict=True) if i == j]
        # Off the diagonal, one entry of the triangle stands for two of the matrix.
        halves = [0.5 if i == j else 1.0 for i, j in pairs]
        true_coefficients = [half * entry for half, entry in zip(halves, covariance, strict=True)]
        coefficients = [0.5 * sd[0]] if self.use_sd else true_coefficients

        expand = _expand_exactly if response.piecewise else _expand_numerically
        moments = _Moments(mean, sd, coefficients)
        expected, excess_at_mean, hessian = expand(response, moments, with_derivatives)
        if not with_derivatives:
            return expected

        covariance_slopes = [half * entry for half, entry in zip(halves, hessian, strict=True)]
        if self.use_sd:
            sd_in_variance = np.where(sd[0] > 0, 0.5 / sd[0], 0)
            covariance_slopes = [covariance_slopes[0] * sd_in_variance]
        expected.slopes += covariance_slopes

        flags = response.risk.row_warnings(response.new_amounts(mean), excess_at_mean)
        flags = flags | expected.flags
        second_term = _second_term(true_coefficients, hessian)
        flags[STEEP] = np.abs(second_term) > LARGEST_SECOND_TERM * (1 + excess_at_mean)
        has_kink, has_kink_if_signed = _kinks_in_spread(response, moments)
        flags[KINK] = flags.get(KINK, False) | has_kink
        expected.flags = flags
        expected.if_signed = {KINK: has_kink_if_signed}
        return expected


def _build(name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Estimator:
    return with_distribution(name, Taylor(use_sd=name == METHOD_SD.key), exposure, risks, changes)


METHOD = Method("approximate", ("values", "moments"), _build)
METHOD_SD = Method("approximate-sd", ("values", "moments"), _build)


def _second_term(coefficients: list[Floats], hessian: list[Floats]) -> Values:
    return sum(c * entry for c, entry in zip(coefficients, hessian, strict=True))


def _expand_exactly(response: Response, moments: _Moments, with_derivatives: bool) -> _Expansion:
    """For a piecewise response, in which eta has the slope s_i in exposure i at the mean.

    RR = exp(eta) has the Hessian RR s_i s_j, so E[RR] = RR (1 + sum of c_ij s_i s_j), where c holds
    the coefficients. RR = 1 + eta has a Hessian of 0.
    """
    risk = response.shape
    lookup = response.lookup
    new_mean = response.new_amounts(moments.mean)
    excess_at_mean = risk.excess(new_mean, lookup)
    slope_terms = [response.slope_terms(moments.mean, i) for i in range(len(moments.mean))]
    s = [risk.combine(terms, lookup) for terms in slope_terms]
    # This is the second derivative of RR in eta.
    curvature = 1 + excess_at_mean if risk.exponential else np.zeros_like(excess_at_mean)
    hessian = [curvature * s[i] * s[j] for i, j in moments.pairs]
    expected = Expected(excess_at_mean + _second_term(moments.coefficients, hessian))
    if not with_derivatives:
        return _Expansion(expected, excess_at_mean, hessian)

    # The means act only through eta. Beta acts through eta, and through each slope s.
    in_eta = 1 + expected.values if risk.exponential else np.ones_like(excess_at_mean)
    expected.slopes = [in_eta * slope for slope in s]
    for position, dose in risk.doses(new_mean, lookup):
        expected.gradient.append((risk.parameters, position, in_eta * dose))
    for exposure, terms in enumerate(slope_terms):
        in_slope = curvature * _quadratic_form_slope(moments, s, exposure)
        for position, dose_slope in terms:
            expected.gradient.append((risk.parameters, position, in_slope * dose_slope))
    return _Expansion(expected, excess_at_mean, hessian)


def _quadratic_form_slope(moments: _Moments, s: list[Floats], exposure: int) -> Values:
    """The derivative of the sum of c_ij s_i s_j in one exposure's s."""
    total: Values = 0
    for (i, j), coefficient in zip(moments.pairs, moments.coefficients, strict=True):
        if i == j == exposure:
            total = total + coefficient * (2 * s[i])
        elif i == exposure:
            total = total + coefficient * s[j]
        elif j == exposure:
            total = total + coefficient * s[i]
    return total


def _expand_numerically(
    response: Response, moments: _Moments, with_derivatives: bool
) -> _Expansion:
    """For a response of unknown shape, whose derivatives are taken by finite differences."""
    differences = _Differences(response, moments)
    expansion = differences.expand_about(moments.mean)
    exposures = range(len(moments.mean))
    if with_derivatives:
        expansion.expected.slopes = [differences.slope_in_mean(i) for i in exposures]
        expansion.expected.gradient = differences.gradient()
    hessian = dict(zip(moments.pairs, expansion.hessian, strict=True))
    strays = [differences.strays_from_parabola(i, hessian[i, i]) for i in exposures]
    expansion.expected.flags[KINK] = np.any(strays, axis=0)
    return expansion


class _Differences:
    """Finite differences of a response near the mean, with steps in each exposure's own scale."""

    def __init__(self, response: Response, moments: _Moments) -> None:
        self.response = response
        self.moments = moments
        self.steps = [_step(mean, sd) for mean, sd in zip(moments.mean, moments.sd, strict=True)]
        self.stencils = [
            smooth_stencil(partial(self._excess_after_shift, exposure), 0, step)
            for exposure, step in enumerate(self.steps)
        ]

    def expand_about(self, x: list[Floats]) -> _Expansion:
        excess = self.response.excess(x)
        hessian = []
        for i, j in self.moments.pairs:
            second_derivative = sum(
                weight * (self.response.excess(point) - excess)
                for point, weight in self._second_difference(x, i, j)
            )
            both_vary = self.moments.sd[i] * self.moments.sd[j] > 0
            hessian.append(np.where(both_vary, second_derivative, 0))
        expected = Expected(excess + _second_term(self.moments.coefficients, hessian))
        return _Expansion(expected, excess, hessian)

    def slope_in_mean(self, exposure: int) -> Floats:
        """The derivative of the whole expansion in one exposure's mean."""

        def expansion(shift: Floats) -> Floats:
            return self.expand_about(_shifted(self.moments.mean, exposure, shift)).expected.values

        return derivative(expansion, 0, self.steps[exposure], self.stencils[exposure])

    def gradient(self) -> Gradient:
        """The expansion is a weighted sum of values of h, so its gradient is that sum of theirs."""
        mean = self.moments.mean
        gradient = self.response.gradient(mean)
        for (i, j), coefficient in zip(self.moments.pairs, self.moments.coefficients, strict=True):
            for point, weight in self._second_difference(mean, i, j):
                gradient += scaled(self.response.gradient(point), coefficient * weight)
        return gradient

    def strays_from_parabola(self, exposure: int, second_derivative: Floats) -> Mask:
        """The rows whose response is far from its expansion, two SDs to either side."""
        mean = self.moments.mean[exposure]
        sd = self.moments.sd[exposure]
        excess_at_mean = self.response.excess(self.moments.mean)

        def rise(shift: Floats) -> Floats:
            return self._excess_after_shift(exposure, shift) - excess_at_mean

        # An exposure with a positive mean is kept above zero.
        shift_down = np.where(mean > 0, np.maximum(-2 * sd, -0.99 * mean), -2 * sd)
        shifts = [shift_down, 2 * sd]
        slope = derivative(rise, 0, self.steps[exposure], self.stencils[exposure])
        rises = np.array([rise(shift) for shift in shifts])
        parabola = [slope * shift + second_derivative * shift**2 / 2 for shift in shifts]
        remainder = np.abs(rises - parabola).max(axis=0)
        return remainder > LARGEST_REMAINDER * np.abs(rises).max(axis=0) + 1e-9

    def _excess_after_shift(self, exposure: int, shift: Values) -> Floats:
        return self.response.excess(_shifted(self.moments.mean, exposure, shift))

    def _second_difference(
        self, x: list[Floats], i: int, j: int
    ) -> Iterator[tuple[list[Floats], Floats]]:
        """The points and weights for d2h / dx_i dx_j: a first difference of first differences."""
        for offset_i, weight_i in self.stencils[i]:
            shifted_in_i = _shifted(x, i, offset_i * self.steps[i])
            for offset_j, weight_j in self.stencils[j]:
                point = _shifted(shifted_in_i, j, offset_j * self.steps[j])
                yield point, weight_i * weight_j / (self.steps[i] * self.steps[j])


def _step(mean: Floats, sd: Floats) -> Floats:
    size_of_mean = np.where(mean == 0, 1, np.abs(mean))
    step = np.where(sd > 0, 0.01 * sd, 1e-3 * size_of_mean)
    # Logarithms and roots stop at zero, so the steps from a positive mean stay well above it.
    return np.where(mean > 0, np.minimum(step, mean / 50), step)


def _shifted(x: list[Floats], exposure: int, shift: Values) -> list[Floats]:
    shifted = list(x)
    shifted[exposure] = x[exposure] + shift
    return shifted


def _kinks_in_spread(response: Response, moments: _Moments) -> tuple[Mask, Mask]:
    """Rows with a kink in their spread; and those that have one if exposure can be negative."""
    has_kink = np.zeros(len(moments.mean[0]), bool)
    has_kink_if_signed = np.zeros_like(has_kink)
    for exposure, (mean, sd) in enumerate(zip(moments.mean, moments.sd, strict=True)):
        for kink in response.kinks(exposure):
            is_near = np.abs(kink - mean) < NEAREST_KINK_SD * sd
            # A positive mean is taken to start at zero, unless the spread or the risk denies it.
            is_signed = (mean <= 0) | (sd > WIDEST_CV * mean)
            if is_near.any() and response.piecewise:
                left, right = _slopes_beside(response, moments, exposure, kink, is_near)
                is_near &= np.abs(left - right) > 1e-9 * np.abs(left + right)
                risk_lies_below = (right == 0) & (left != 0)
                is_signed |= _is_of_risk(response, exposure, kink) & ((kink < 0) | risk_lies_below)
            has_kink |= is_near & ((kink > 0) | is_signed)
            has_kink_if_signed |= is_near
    return has_kink, has_kink_if_signed


def _slopes_beside(
    response: Response, moments: _Moments, exposure: int, kink: Values, rows: Mask
) -> list[Floats]:
    """The slope of eta just left and just right of a kink. Other rows are read at their mean."""
    slopes = []
    for side in (-1e-7, 1e-7):
        shift = np.where(rows, kink - moments.mean[exposure] + side * moments.sd[exposure], 0)
        slopes.append(response.slope(_shifted(moments.mean, exposure, shift), exposure))
    return slopes


def _is_of_risk(response: Response, exposure: int, kink: Values) -> Values:
    """Where a kink is the risk's own, such as a tmrel, and not the counterfactual's."""
    is_of_risk: Values = False
    for risk_kink in response.risk.kinks(response.lookup, exposure):
        is_of_risk = is_of_risk | (kink == risk_kink)
    return is_of_risk
