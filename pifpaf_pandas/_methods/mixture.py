"""The mixture method of Kehoe et al. (2012): a share p0 at zero, and a family above it.

    E[RR] = p0 RR(0) + (1 - p0) E[RR | X > 0]

The family is fitted to the positive values by maximum likelihood.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._counterfactuals.base import Change
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._engine.rows import Cells
from .._errors import refuse
from .._inference.parameters import scaled
from .._printing import fields_as_call
from .._quadrature.families import FAMILIES, FamilyName, read_family
from .._quadrature.fitted import Fitted
from .._quadrature.response import Response
from .._risks.base import Risk
from .._typing import Codes, Floats, Values
from .columns import PeopleRows
from .distribution import EMPTY_RANGE, ONE_POSITIVE_VALUE, Expected, with_distribution
from .integrated import Integrated
from .method import Method
from .standard import STEP, expect_under

#: Below this squared coefficient of variation, the positive values count as one value.
_NO_SPREAD = 1e-12


@dataclass(frozen=True, repr=False)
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
        family, _, upper = read_family(self.family, 0, self.upper)
        vars(self).update(family=family, upper=upper)

    def __repr__(self) -> str:
        return fields_as_call(self)


@dataclass(frozen=True)
class ZeroInflated(Integrated):
    """The distribution behind `Mixture`.

    Its parameters are the share of positive values, and the family's a and b.
    """

    method: Mixture

    @property
    def needs_all_rows(self) -> bool:  # type: ignore[override]
        return self.method.family == "weibull"  # It has no sufficient statistics.

    def n_statistics(self, exposures: int) -> int:
        return 7 if self.method.family == "weibull" else 3

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        """For a Weibull, give each row its subdomain's fitted shape and mean of log x."""
        if not self.needs_all_rows:
            return rows
        rows = rows.in_use()
        (x,) = rows.columns.observed[0]
        subdomain = cells.subdomain[rows.cell]
        used = (x > 0) & (rows.weights != 0)
        with np.errstate(all="ignore"):
            shape, mean_log = _weibull_shape(
                np.log(x[used]), rows.weights[used], subdomain[used], len(cells.domain_of_subdomain)
            )
        prepared = [shape[subdomain], mean_log[subdomain]]
        return replace(rows, columns=replace(rows.columns, prepared=prepared))

    def statistics(self, rows: PeopleRows) -> list[Floats]:
        """Whether x is positive, and then what the family's fit needs, which is 0 if it is not."""
        (x,) = rows.columns.observed[0]
        refuse(x < 0, x, "pp.Mixture needs an exposure of 0 or more")
        is_positive = x > 0
        log_x = np.log(np.where(is_positive, x, 1))
        if self.method.family == "gamma":
            columns = [x, log_x]
        elif self.method.family == "lognormal":
            columns = [log_x, log_x**2]
        elif self.method.family == "normal":
            columns = [x, x**2]
        else:
            columns = _weibull_statistics(log_x, *rows.columns.prepared)
        return [np.where(is_positive, column, 0.0) for column in [np.ones_like(x), *columns]]

    def fit(self, means: list[Values]) -> list[Values]:
        share_positive = means[0]
        among_positive = [mean / share_positive for mean in means[1:]]
        fit_family = _MAXIMUM_LIKELIHOOD[self.method.family]
        a, b = fit_family(*among_positive)
        return [share_positive, a, b]

    def _positive_part(self, a: Floats, b: Floats) -> Fitted:
        high = np.inf if self.method.upper is None else self.method.upper
        return Fitted(FAMILIES[self.method.family], a, b, 0, high)

    def integrate(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        share_positive, a, b = parameters
        scale_of_a = b if FAMILIES[self.method.family].located else a
        steps = [STEP * scale_of_a, STEP * b]
        is_fitted = np.isfinite(a + b)
        positive = expect_under(
            self._positive_part, [a, b], steps, is_fitted, response, with_derivatives
        )
        flags = positive.flags
        flags[EMPTY_RANGE] &= share_positive > 0
        flags[ONE_POSITIVE_VALUE] = ~is_fitted & (share_positive > 0)

        share_zero = 1 - share_positive
        zero = [np.zeros(len(share_positive))]
        excess_at_zero = np.where(share_positive < 1, response.excess(zero), 0)
        excess = share_positive * positive.values + share_zero * excess_at_zero
        expected = Expected(excess, flags=flags)
        if with_derivatives:
            expected.slopes = [positive.values - excess_at_zero]
            expected.slopes += [share_positive * slope for slope in positive.slopes]
            expected.gradient = scaled(positive.gradient, share_positive)
            expected.gradient += scaled(response.gradient(zero), share_zero)
        return expected


def _build(
    option: Mixture, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return with_distribution(
        f"mixture-{option.family}", ZeroInflated(option), exposure, risks, changes
    )


METHOD = Method(Mixture, ("values",), _build)


# Each fit takes means among the positive values, and gives a and b. The means may be complex, and
# then the imaginary parts of a and b must carry their derivatives. No spread gives NaN.


def _fit_normal(mean: Values, mean_square: Values) -> tuple[Values, Values]:
    return mean, _sd(mean, mean_square, least_variance=_NO_SPREAD * mean_square.real)


def _fit_lognormal(mean_log: Values, mean_square_log: Values) -> tuple[Values, Values]:
    return mean_log, _sd(mean_log, mean_square_log, least_variance=_NO_SPREAD)


def _sd(mean: Values, mean_square: Values, least_variance: Values) -> Values:
    variance = mean_square - mean**2
    return np.sqrt(np.where(variance.real > least_variance, variance, np.nan))


def _fit_gamma(mean: Values, mean_log: Values) -> tuple[Values, Values]:
    """Solve log(shape) - digamma(shape) = log(mean) - mean_log, by Newton's method."""
    gap = np.log(mean) - mean_log
    real_gap = np.where(gap.real > _NO_SPREAD, gap.real, np.nan)
    # This start is within 1.5% of the solution.
    shape = (3 - real_gap + np.sqrt((real_gap - 3) ** 2 + 24 * real_gap)) / (12 * real_gap)
    for _ in range(6):
        slope = 1 / shape - scipy.special.polygamma(1, shape)
        shape = shape - (np.log(shape) - scipy.special.digamma(shape) - real_gap) / slope
    # SciPy's polygamma takes no complex numbers, so the imaginary part is carried over by hand.
    shape = shape + (gap - real_gap) / slope
    return shape, mean / shape


def _weibull_statistics(log_x: Floats, shape: Floats, centre: Floats) -> list[Floats]:
    """The columns whose means are the arguments of `_fit_weibull`."""
    z = log_x - centre
    power = np.exp(shape * z)
    return [shape, centre, z, power, power * z, power * z**2]


def _fit_weibull(
    shape: Values, centre: Values, mean_z: Values, m0: Values, m1: Values, m2: Values
) -> tuple[Values, Values]:
    """Take one Newton step from the solution, which leaves it in place and gives its derivatives.

    Here z = log x - centre, and m0, m1 and m2 are the means of exp(shape z) times 1, z and z^2.
    The likelihood equations are m1 / m0 - 1 / shape = mean_z and log scale = centre +
    log(m0) / shape (Cohen 1965).
    """
    residual = m1 / m0 - 1 / shape - mean_z
    slope = m2 / m0 - (m1 / m0) ** 2 + 1 / shape**2
    step = -residual / slope
    new_shape = shape + step
    new_m0 = m0 + step * m1
    return new_shape, np.exp(centre + np.log(new_m0) / new_shape)


_MAXIMUM_LIKELIHOOD: dict[str, Callable[..., tuple[Values, Values]]] = {
    "gamma": _fit_gamma,
    "lognormal": _fit_lognormal,
    "normal": _fit_normal,
    "weibull": _fit_weibull,
}


def _weibull_shape(
    log_x: Floats, weight: Floats, subdomain: Codes, n_subdomains: int
) -> tuple[Floats, Floats]:
    """Each subdomain's maximum-likelihood shape, by Newton's method, and its mean of log x."""

    def mean(values: Floats, weight: Floats) -> Floats:
        total = np.bincount(subdomain, weight * values, n_subdomains)
        return total / np.bincount(subdomain, weight, n_subdomains)

    centre = mean(log_x, weight)
    z = log_x - centre[subdomain]
    greatest_z = np.zeros(n_subdomains)
    np.maximum.at(greatest_z, subdomain, z)
    # The variance of log X is pi^2 / (6 shape^2), which gives the start.
    variance = mean(z**2, weight)
    shape = np.pi / np.sqrt(6 * np.where(variance > _NO_SPREAD, variance, np.nan))
    for _ in range(100):
        # Taking off the greatest z changes no mean, and keeps the powers from overflowing.
        tilted_weight = weight * np.exp(shape[subdomain] * (z - greatest_z[subdomain]))
        tilted_mean = mean(z, tilted_weight)
        tilted_variance = mean(z**2, tilted_weight) - tilted_mean**2
        step = (1 / shape - tilted_mean) / (tilted_variance + 1 / shape**2)
        step = np.clip(step, -shape / 2, shape)
        shape = shape + step
        if not (np.abs(step) > 1e-12 * shape).any():
            break
    # A subdomain that cannot be fitted must still have finite sums. Its shape of 0 is caught later.
    return np.nan_to_num(shape), np.nan_to_num(centre)
