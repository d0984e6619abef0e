"""The approximate estimator of Chan et al.

E[h(X)] = h(mean) + tr(cov * Hessian) / 2, for h = RR and for h = RR(g(.)).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._counterfactuals.base import Change
from .._engine.interfaces import Estimator, Exposure
from .._inference.differences import Stencil, derivative, smooth_stencil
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


@dataclass(frozen=True)
class Taylor(Distribution):
    #: The published slip: the standard deviation where the variance belongs.
    use_sd: bool = False

    @property
    def several_exposures(self) -> bool:  # type: ignore[override]
        return not self.use_sd

    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        width = exposures_in(parameters)
        mean, upper = parameters[:width], parameters[width:]
        sd = [np.sqrt(v) for (a, b), v in zip(triangle(width), upper, strict=True) if a == b]
        # Off the diagonal, one entry of the triangle stands for two of the matrix.
        shares = [0.5 if a == b else 1.0 for a, b in triangle(width)]
        spread = [share * v for share, v in zip(shares, sd if self.use_sd else upper, strict=True)]
        expand = _exactly if response.piecewise else _numerically
        expected, centre, hessian = expand(response, mean, sd, spread, with_derivatives)
        if not with_derivatives:
            return expected
        chain = np.where(sd[0] > 0, 0.5 / sd[0], 0) if self.use_sd else 1
        expected.slopes += [share * h * chain for share, h in zip(shares, hessian, strict=True)]
        second = sum(s * v * h for s, v, h in zip(shares, upper, hessian, strict=True))
        flags = response.risk.row_warnings(response.new_amounts(mean), centre) | expected.flags
        flags[STEEP] = np.abs(second) > LARGEST_SECOND_TERM * (1 + centre)
        inside, at_or_below_zero = _kinks_in_spread(response, mean, sd)
        flags[KINK] = flags.get(KINK, False) | inside
        expected.if_signed = {KINK: at_or_below_zero}
        return replace(expected, flags=flags)


def _build(name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Estimator:
    return with_distribution(name, Taylor(use_sd=name == METHOD_SD.key), exposure, risks, changes)


METHOD = Method("approximate", ("values", "moments"), _build)
METHOD_SD = Method("approximate-sd", ("values", "moments"), _build)

Expansion = tuple[Expected, Floats, list[Values]]


def _exactly(
    response: Response,
    mean: list[Floats],
    sd: list[Floats],
    spread: list[Floats],
    with_derivatives: bool,
) -> Expansion:
    """Near the mean, RR = exp(eta) has Hessian RR s s', where s is the slope of eta."""
    risk, lookup = response.shape, response.lookup
    pairs, moved = triangle(len(mean)), response.new_amounts(mean)
    centre = risk.excess(moved, lookup)
    terms = [response.slope_terms(mean, at) for at in range(len(mean))]
    s = [risk.combine(each, lookup) for each in terms]
    curvature = 1 + centre if risk.exponential else np.zeros_like(centre)
    hessian = [curvature * s[a] * s[b] for a, b in pairs]
    expected = Expected(centre + sum(v * h for v, h in zip(spread, hessian, strict=True)))
    if with_derivatives:
        growth = 1 + expected.values if risk.exponential else np.ones_like(centre)
        expected.slopes = [growth * slope for slope in s]
        expected.gradient = [
            (risk.parameters, at, growth * dose) for at, dose in risk.doses(moved, lookup)
        ]
        for own, each in enumerate(terms):
            pull = sum(
                v * (s[b] * (a == own) + s[a] * (b == own))
                for (a, b), v in zip(pairs, spread, strict=True)
            )
            expected.gradient += [
                (risk.parameters, at, curvature * pull * slope) for at, slope in each
            ]
    return expected, centre, hessian


def _numerically(
    response: Response,
    mean: list[Floats],
    sd: list[Floats],
    spread: list[Floats],
    with_derivatives: bool,
) -> Expansion:
    """The Hessian by differences, with steps in the exposure's own scale."""
    pairs = triangle(len(mean))
    steps = []
    for m, s in zip(mean, sd, strict=True):
        step = np.where(s > 0, 0.01 * s, 1e-3 * np.where(m == 0, 1, np.abs(m)))
        steps.append(np.where(m > 0, np.minimum(step, m / 50), step))  # log and roots stop at 0
    stencils = [
        smooth_stencil(partial(_excess_along, response, mean, at), 0, step)
        for at, step in enumerate(steps)
    ]

    def stencil(x: list[Floats], a: int, b: int) -> list[tuple[list[Floats], Floats]]:
        return [
            (_moved(_moved(x, a, i * steps[a]), b, j * steps[b]), u * v / (steps[a] * steps[b]))
            for i, u in stencils[a]
            for j, v in stencils[b]
        ]

    def expand(x: list[Floats]) -> Expansion:
        centre = response.excess(x)
        hessian = [
            np.where(
                sd[a] * sd[b] > 0,
                sum(w * (response.excess(at) - centre) for at, w in stencil(x, a, b)),
                0,
            )
            for a, b in pairs
        ]
        return (
            Expected(centre + sum(v * h for v, h in zip(spread, hessian, strict=True))),
            centre,
            hessian,
        )

    def along(at: int, shift: Floats) -> Floats:
        return expand(_moved(mean, at, shift))[0].values

    expected, centre, hessian = expand(mean)
    if with_derivatives:
        expected.slopes = [
            derivative(partial(along, at), 0, step, stencils[at]) for at, step in enumerate(steps)
        ]
        gradient: Gradient = response.gradient(mean)
        for (a, b), v in zip(pairs, spread, strict=True):
            for at, w in stencil(mean, a, b):
                gradient += scaled(response.gradient(at), v * w)
        expected.gradient = gradient
    diagonal = [h for (a, b), h in zip(pairs, hessian, strict=True) if a == b]
    expected.flags[KINK] = np.any(
        [
            _strays(response, mean, at, sd[at], steps[at], stencils[at], diagonal[at])
            for at in range(len(mean))
        ],
        axis=0,
    )
    return expected, centre, hessian


def _moved(x: list[Floats], at: int, shift: Values) -> list[Floats]:
    return [column + shift if place == at else column for place, column in enumerate(x)]


def _excess_along(response: Response, x: list[Floats], at: int, shift: Values) -> Floats:
    return response.excess(_moved(x, at, shift))


def _strays(
    response: Response,
    mean: list[Floats],
    at: int,
    sd: Floats,
    step: Floats,
    stencil: Stencil,
    second: Floats,
) -> Mask:
    """Whether a function of unknown shape leaves its parabola within two SDs."""

    def rise(shift: Floats) -> Floats:
        return response.excess(_moved(mean, at, shift)) - response.excess(mean)

    shifts = [np.where(mean[at] > 0, np.maximum(-2 * sd, -0.99 * mean[at]), -2 * sd), 2 * sd]
    slope, rises = derivative(rise, 0, step, stencil), np.array([rise(shift) for shift in shifts])
    remainder = rises - [slope * shift + second * shift**2 / 2 for shift in shifts]
    return np.abs(remainder).max(axis=0) > LARGEST_REMAINDER * np.abs(rises).max(axis=0) + 1e-9


def _kinks_in_spread(response: Response, mean: list[Floats], sd: list[Floats]) -> tuple[Mask, Mask]:
    """Rows with a kink in their spread; and those that have one if exposure can be negative."""
    inside, if_signed = np.zeros((2, len(mean[0])), bool)
    for at, (m, s) in enumerate(zip(mean, sd, strict=True)):
        for kink in response.kinks(at):
            near = np.abs(kink - m) < NEAREST_KINK_SD * s
            # A positive mean is taken to start at zero, unless the spread or the risk denies it.
            signed = (m <= 0) | (s > WIDEST_CV * m)
            if near.any() and response.piecewise:
                left, right = (
                    response.slope(_moved(mean, at, np.where(near, kink - m + side * s, 0)), at)
                    for side in (-1e-7, 1e-7)
                )
                near &= np.abs(left - right) > 1e-9 * np.abs(left + right)
                own = (kink == each for each in response.risk.kinks(response.lookup, at))
                signed |= (sum(own) > 0) & ((kink < 0) | ((right == 0) & (left != 0)))
            inside |= near & ((kink > 0) | signed)
            if_signed |= near
    return inside, if_signed
