"""The standard method: match a family to the mean and variance, and integrate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._counterfactuals.base import Change
from .._engine.interfaces import Estimator, Exposure
from .._inference.parameters import scaled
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
    Distribution,
    Expected,
    with_distribution,
)
from .method import Method

#: Of a parameter's own scale, for derivatives by central differences.
STEP = 1e-4
ROUGH = (
    "The integral did not settle, so the result may be inexact. Set upper=, or smooth the function."
)


@dataclass(frozen=True)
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
        vars(self).update(read_family(self.family, self.lower, self.upper))


def expect_under(
    fit: Callable[[Floats, Floats], Fitted],
    parameters: list[Floats],
    steps: list[Floats],
    valid: Mask,
    response: Response,
    with_derivatives: bool,
) -> Expected:
    """E[RR] - 1 under `fit(*parameters)`. Rows that give none get 0 and, if `valid`, a flag."""
    fitted = fit(*parameters)
    empty = valid & ~(fitted.mass > 0)
    valid = valid & ~empty
    infinite = np.zeros_like(valid)
    infinite[valid] = diverges(fitted.take(valid), response.take(valid))
    rows = valid & ~infinite
    fitted, own = fitted.take(rows), response.take(rows)

    steps = [step[rows] for step in steps] * with_derivatives
    nearby = [
        fit(*(p[rows] + sign * step * (at == moved) for at, p in enumerate(parameters)))
        for moved, step in enumerate(steps)
        for sign in (1, -1)
    ]
    integral = integrate(fitted, own, nearby, with_derivatives)
    expected = Expected(
        on_rows(integral.excess, rows), flags={DIVERGES: infinite, EMPTY_RANGE: empty}
    )
    if not with_derivatives:
        return expected
    expected.gradient = gradient_on_rows(integral.gradient, rows)
    for step, up, down in zip(steps, integral.nearby[::2], integral.nearby[1::2], strict=True):
        expected.slopes.append(on_rows((up - down) / (2 * step), rows))
    expected.flags[ROUGH] = on_rows(integral.rough, rows)
    for share in (0.01, 0.99):
        x = own.new_amounts([fitted.quantile(share)])
        for message, mask in own.risk.row_warnings(x, own.risk.excess(x, own.lookup)).items():
            expected.flags[message] = expected.flags.get(message, False) | on_rows(mask, rows)
    return expected


@dataclass(frozen=True)
class Matched(Distribution):
    method: Standard
    #: Whether the mean and variance have an error, and so need derivatives.
    uncertain: bool = True

    @property
    def spreads_below_zero(self) -> bool:
        lower = -np.inf if self.method.lower is None else self.method.lower
        return max(lower, FAMILIES[self.method.family].start) < 0

    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        family, (mean, variance) = FAMILIES[self.method.family], parameters
        low = family.start if self.method.lower is None else max(self.method.lower, family.start)
        high = np.inf if self.method.upper is None else self.method.upper

        def fit(mean: Floats, variance: Floats) -> Fitted:
            return Fitted(family, *family.from_moments(mean, variance), low, high)

        # With next to no spread every family is a point at the mean, and the expansion is exact.
        point = (variance <= 1e-12 * mean**2) & (low <= mean) & (mean <= high)
        valid = (variance > 0) & (mean > family.start) & ~point
        steps = [STEP * np.minimum(np.sqrt(variance), mean - family.start), STEP * variance]
        expected = expect_under(
            fit, parameters, steps * self.uncertain, valid, response, with_derivatives
        )
        unfitted = ~valid & ~point
        not_positive = mean <= family.start
        expected.flags[MEAN_NOT_POSITIVE] = not_positive & unfitted
        expected.flags[EMPTY_RANGE] |= ~not_positive & unfitted
        if point.any():
            exact = Taylor().expect([mean, variance * point], response, with_derivatives)
            expected.values = np.where(point, exact.values, expected.values)
            expected.gradient += scaled(exact.gradient, point)
            expected.slopes = [
                np.where(point, *pair) for pair in zip(exact.slopes, expected.slopes, strict=False)
            ]
        return expected


def _build(
    option: Standard, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return with_distribution(
        f"standard-{option.family}",
        Matched(option, exposure.sampled or bool(exposure.estimated())),
        exposure,
        risks,
        changes,
    )


METHOD = Method(Standard, ("values", "moments"), _build)
