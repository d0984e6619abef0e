"""The standard method: match a family to the mean and variance, and integrate.

With f the matched density, cut to (lower, upper) and renormalised, and g the counterfactual:

    PAF = 1 - 1 / integral of RR(x) f(x) dx
    PIF = 1 - integral of RR(g(x)) f(x) dx / integral of RR(x) f(x) dx
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._counterfactuals.base import Change
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._inference.parameters import scaled
from .._printing import fields_as_call
from .._quadrature.divergence import diverges
from .._quadrature.families import FAMILIES, FamilyName, read_family
from .._quadrature.fitted import Fitted
from .._quadrature.integration import integrate
from .._quadrature.response import Response
from .._risks.base import Risk
from .._risks.evaluated import gradient_on_rows, on_rows
from .._typing import Floats, Mask
from .approximate import Taylor
from .distribution import (
    DIVERGES,
    EMPTY_RANGE,
    MEAN_NOT_POSITIVE,
    Expected,
    with_distribution,
)
from .integrated import Integrated
from .method import Method

#: The step of a central difference, as a share of the parameter's own scale. Near the cube root
#: of the machine's precision, its errors of truncation and of rounding are both least.
STEP = 1e-5
ROUGH = (
    "The integral did not settle, so the result may be inexact. Set upper=, or smooth the function."
)


@dataclass(frozen=True, repr=False)
class Standard:
    """The standard method: a distribution matched to the mean and variance, and integrated.

    It works from people or from `Moments`.

    Parameters
    ----------
    family
        ``"gamma"``, ``"lognormal"``, ``"normal"`` or ``"weibull"``.
    lower, upper
        Cut the matched distribution here, and renormalise it.

    Examples
    --------
    >>> table = pd.DataFrame({"mean": [1.483], "var": [1.909]})
    >>> gamma = pp.Standard("gamma")
    >>> result = table.pif.paf(pp.Moments("mean", var="var"), pp.loglinear(1.27), method=gamma)
    >>> result.estimate.round(4).tolist()
    [0.3453]
    """

    family: FamilyName
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        family, lower, upper = read_family(self.family, self.lower, self.upper)
        vars(self).update(family=family, lower=lower, upper=upper)

    def __repr__(self) -> str:
        return fields_as_call(self)


def expect_under(
    fit: Callable[[Floats, Floats], Fitted],
    parameters: list[Floats],
    steps: list[Floats],
    valid: Mask,
    response: Response,
    with_derivatives: bool,
) -> Expected:
    """E[RR] - 1 under the distribution `fit(*parameters)`, for the rows that are `valid`.

    Other rows get 0. So do those with an empty range or an infinite mean, which are flagged.
    `steps` are for the derivatives in the two parameters, and are empty if none are wanted.
    """
    fitted = fit(*parameters)
    is_empty = valid & ~(fitted.mass > 0)
    has_mass = valid & ~is_empty
    is_infinite = np.zeros_like(valid)
    is_infinite[has_mass] = diverges(fitted.take(has_mass), response.take(has_mass))
    flags = {DIVERGES: is_infinite, EMPTY_RANGE: is_empty}

    rows = has_mass & ~is_infinite
    fitted = fitted.take(rows)
    response = response.take(rows)
    if not with_derivatives:
        integral = integrate(fitted, response, nearby=[], with_gradient=False)
        return Expected(on_rows(integral.excess, rows), flags=flags)

    steps = [step[rows] for step in steps]
    nearby = _nearby_fits(fit, [parameter[rows] for parameter in parameters], steps)
    integral = integrate(fitted, response, nearby, with_gradient=True)
    slopes = [
        on_rows((up - down) / (2 * step), rows)
        for step, up, down in zip(steps, integral.nearby[::2], integral.nearby[1::2], strict=True)
    ]
    flags[ROUGH] = on_rows(integral.rough, rows)
    for message, mask in _warnings_in_tails(fitted, response).items():
        flags[message] = on_rows(mask, rows)
    return Expected(
        on_rows(integral.excess, rows),
        gradient=gradient_on_rows(integral.gradient, rows),
        flags=flags,
        slopes=slopes,
    )


def _nearby_fits(
    fit: Callable[[Floats, Floats], Fitted], parameters: list[Floats], steps: list[Floats]
) -> list[Fitted]:
    """The distributions with each parameter in turn a step up, and then a step down."""
    nearby = []
    for place, step in enumerate(steps):
        for signed_step in (step, -step):
            moved = list(parameters)
            moved[place] = parameters[place] + signed_step
            nearby.append(fit(*moved))
    return nearby


def _warnings_in_tails(fitted: Fitted, response: Response) -> dict[str, Mask]:
    """The risk's own warnings, at the distribution's 1st and 99th percentiles."""
    flags: dict[str, Mask] = {}
    for share in (0.01, 0.99):
        x = response.new_amounts([fitted.quantile(share)])
        excess = response.risk.excess(x, response.lookup)
        for message, mask in response.risk.row_warnings(x, excess).items():
            flags[message] = flags.get(message, False) | mask
    return flags


@dataclass(frozen=True)
class Matched(Integrated):
    """The distribution behind `Standard`. Its parameters are the mean and the variance."""

    method: Standard
    #: Whether the mean and variance have an error, and so need derivatives.
    uncertain: bool = True

    @property
    def low(self) -> float:
        start = FAMILIES[self.method.family].start
        return start if self.method.lower is None else max(self.method.lower, start)

    @property
    def high(self) -> float:
        return np.inf if self.method.upper is None else self.method.upper

    @property
    def spreads_below_zero(self) -> bool:
        return self.low < 0

    def _match(self, mean: Floats, variance: Floats) -> Fitted:
        family = FAMILIES[self.method.family]
        a, b = family.from_moments(mean, variance)
        return Fitted(family, a, b, self.low, self.high)

    def integrate(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        mean, variance = parameters
        start = FAMILIES[self.method.family].start
        is_point = (variance <= 1e-12 * mean**2) & (self.low <= mean) & (mean <= self.high)
        can_match = (variance > 0) & (mean > start) & ~is_point
        steps = []
        if self.uncertain:
            steps = [STEP * np.minimum(np.sqrt(variance), mean - start), STEP * variance]
        expected = expect_under(
            self._match, parameters, steps, can_match, response, with_derivatives
        )

        has_failed = ~can_match & ~is_point
        mean_too_low = mean <= start
        expected.flags[MEAN_NOT_POSITIVE] = has_failed & mean_too_low
        expected.flags[EMPTY_RANGE] |= has_failed & ~mean_too_low

        if is_point.any():
            # With next to no spread, every family is a point at the mean, and Taylor's is exact.
            point_moments = [mean, np.where(is_point, variance, 0)]
            exact = Taylor().expect(point_moments, response, with_derivatives)
            expected.values = np.where(is_point, exact.values, expected.values)
            expected.gradient += scaled(exact.gradient, is_point)
            expected.slopes = [
                np.where(is_point, exact.slopes[place], slope)
                for place, slope in enumerate(expected.slopes)
            ]
        return expected


def _build(
    option: Standard, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    matched = Matched(option, uncertain=exposure.sampled or bool(exposure.estimated()))
    return with_distribution(f"standard-{option.family}", matched, exposure, risks, changes)


METHOD = Method(Standard, ("values", "moments"), _build)
