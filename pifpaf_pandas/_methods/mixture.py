"""Kehoe's mixture: E[RR] = p0 RR(0) + (1 - p0) E[RR | X > 0], fitted by maximum likelihood.

The parameters are the share of positive values and the family's a and b.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._counterfactuals.base import Change
from .._engine.interfaces import Estimator, Exposure
from .._engine.rows import Cells
from .._errors import refuse
from .._inference.parameters import scaled
from .._lazy import special
from .._quadrature.families import FAMILIES, FamilyName, read_family
from .._quadrature.fitted import Fitted
from .._quadrature.response import Response
from .._risks.base import Risk
from .._typing import Codes, Floats, Values
from .columns import PeopleRows
from .distribution import EMPTY_RANGE, ONE_POSITIVE_VALUE, Distribution, Expected, with_distribution
from .method import Method
from .standard import STEP, expect_under

#: Below this squared coefficient of variation, the positive values count as one value.
_NO_SPREAD = 1e-12


@dataclass(frozen=True)
class Mixture:
    """Kehoe's method: a share at zero, and a distribution fitted to the positive values.

    It needs people, and fits by (weighted) maximum likelihood.

    Parameters
    ----------
    family
        ``"gamma"``, ``"lognormal"``, ``"normal"`` or ``"weibull"``.
    upper
        The fitted distribution is renormalised on (0, upper].

    Examples
    --------
    >>> survey.pif.paf("ssb_ml", rr, method=pp.Mixture("weibull", upper=4000)).method[0]
    'mixture-weibull'
    """

    family: FamilyName
    upper: float | None = None

    def __post_init__(self) -> None:
        options = read_family(self.family, 0, self.upper)
        vars(self).update(family=options["family"], upper=options.get("upper"))


@dataclass(frozen=True)
class ZeroInflated(Distribution):
    method: Mixture

    @property
    def needs_all_rows(self) -> bool:  # type: ignore[override]
        return self.method.family == "weibull"  # it has no sufficient statistics

    def size(self, exposures: int) -> int:
        return 7 if self.needs_all_rows else 3

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        if not self.needs_all_rows:
            return rows
        rows = rows.in_use()
        (x,), own, weight = rows.columns.observed[0], cells.subdomain[rows.cell], rows.weights
        used = (x > 0) & (weight != 0)
        with np.errstate(all="ignore"):
            solution = _weibull_shape(
                np.log(x[used]), weight[used], own[used], len(cells.domain_of_subdomain)
            )
        return replace(
            rows, columns=replace(rows.columns, prepared=[each[own] for each in solution])
        )

    def statistics(self, rows: PeopleRows) -> list[Floats]:
        (x,) = rows.columns.observed[0]
        refuse(x < 0, x, "pp.Mixture needs an exposure of 0 or more")
        log = np.log(np.where(x > 0, x, 1))
        if self.method.family == "weibull":
            shape, centre = rows.columns.prepared
            log = log - centre
            power = np.exp(shape * log)
            columns = [shape, centre, log, power, power * log, power * log**2]
        else:
            columns = {"gamma": [x, log], "lognormal": [log, log**2], "normal": [x, x**2]}[
                self.method.family
            ]
        return [np.where(x > 0, column, 0.0) for column in [np.ones_like(x), *columns]]

    def fit(self, means: list[Values]) -> list[Values]:
        share, family = means[0], self.method.family
        first, second, *rest = (mean / share for mean in means[1:])
        if family == "weibull":
            # One Newton step from the solution leaves it in place, and gives its derivatives.
            shape, centre, (log, m0, m1, m2) = first, second, rest
            move = -(m1 / m0 - 1 / shape - log) / (m2 / m0 - (m1 / m0) ** 2 + 1 / shape**2)
            return [share, shape + move, np.exp(centre + np.log(m0 + move * m1) / (shape + move))]
        if family == "gamma":
            shape = _gamma_shape(np.log(first) - second)
            return [share, shape, first / shape]
        variance = second - first**2
        least = _NO_SPREAD * (1 if family == "lognormal" else second.real)
        return [share, first, np.sqrt(np.where(variance.real > least, variance, np.nan))]

    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        family, (share, a, b) = FAMILIES[self.method.family], parameters
        high = np.inf if self.method.upper is None else self.method.upper
        zero = [np.zeros(len(share))]
        steps = [STEP * (b if family.located else a), STEP * b]
        positive = expect_under(
            lambda a, b: Fitted(family, a, b, 0, high),
            [a, b],
            steps,
            np.isfinite(a + b),
            response,
            with_derivatives,
        )
        positive.flags[EMPTY_RANGE] &= share > 0
        positive.flags[ONE_POSITIVE_VALUE] = ~np.isfinite(a + b) & (share > 0)
        at_zero = np.where(share < 1, response.excess(zero), 0)
        expected = Expected(share * positive.values + (1 - share) * at_zero, flags=positive.flags)
        if with_derivatives:
            expected.slopes = [positive.values - at_zero, *(share * s for s in positive.slopes)]
            expected.gradient = scaled(positive.gradient, share)
            expected.gradient += scaled(response.gradient(zero), 1 - share)
        return expected


def _build(
    option: Mixture, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return with_distribution(
        f"mixture-{option.family}", ZeroInflated(option), exposure, risks, changes
    )


METHOD = Method(Mixture, ("values",), _build)


def _gamma_shape(gap: Values) -> Values:
    """Solve log(k) - digamma(k) = gap, keeping the derivative that a complex gap carries."""
    real = np.where(gap.real > _NO_SPREAD, gap.real, np.nan)
    shape = (3 - real + np.sqrt((real - 3) ** 2 + 24 * real)) / (12 * real)
    for _ in range(6):
        slope = 1 / shape - special.polygamma(1, shape)
        shape = shape - (np.log(shape) - special.digamma(shape) - real) / slope
    return shape + (gap - real) / slope


def _weibull_shape(log: Floats, weight: Floats, part: Codes, parts: int) -> tuple[Floats, Floats]:
    """Each part's maximum-likelihood shape, and its mean of log x."""

    def mean(values: Floats, weight: Floats) -> Floats:
        return np.bincount(part, weight * values, parts) / np.bincount(part, weight, parts)

    centre = mean(log, weight)
    log = log - centre[part]
    variance, top = mean(log**2, weight), np.zeros(parts)
    np.maximum.at(top, part, log)
    shape = np.pi / np.sqrt(6 * np.where(variance > _NO_SPREAD, variance, np.nan))
    for _ in range(100):
        tilted = weight * np.exp(shape[part] * (log - top[part]))
        m1, m2 = mean(log, tilted), mean(log**2, tilted)
        move = np.clip((1 / shape - m1) / (m2 - m1**2 + 1 / shape**2), -shape / 2, shape)
        shape = shape + move
        if not (np.abs(move) > 1e-12 * shape).any():
            break
    # A part that cannot be fitted must still have finite sums; this shape is caught later.
    return np.nan_to_num(shape), np.nan_to_num(centre)
