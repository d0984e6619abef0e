"""The four families of the standard and mixture methods. Each has two parameters, a and b."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from .._errors import PifError, check_choice
from .._inputs.numbers import as_number
from .._typing import Floats, Mask, Values


class LogTerm(NamedTuple):
    """A term of a log density, with its derivatives in the two parameters."""

    value: Floats
    in_a: Floats
    in_b: Floats


class Family(ABC):
    """A family of distributions. The arguments of its methods broadcast against each other."""

    #: Where its range starts.
    start = 0.0
    #: Whether `a` is a location, on the scale of `b`.
    located = False

    @abstractmethod
    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The a and b that give this mean and variance."""

    @abstractmethod
    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """P(X < x) and P(X > x), each accurate when small."""

    @abstractmethod
    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        """The point with this probability below it or, if `upper`, above it."""

    @abstractmethod
    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        """Whether E[exp(rate * X ** power)] is infinite, for a positive rate."""

    @abstractmethod
    def log_kernel(self, x: Floats, a: Floats, b: Floats) -> LogTerm:
        """The log density, less `log_constant`."""

    @abstractmethod
    def log_constant(self, a: Floats, b: Floats) -> LogTerm:
        """The term of the log density that is free of x."""

    @abstractmethod
    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        """The derivative of the log density in x."""

    @abstractmethod
    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        """log E[exp(sX); low < X < high], and the mean of X there when weighted by exp(sX).

        Both are NaN where there is no closed form.
        """

    def width(self, a: Floats, b: Floats) -> Values:
        """Six standard deviations; or infinity, if the tail may be longer than an exponential's."""
        return np.inf

    def mass(self, low: Values, high: Values, a: Floats, b: Floats) -> Floats:
        """P(low < X < high), from the tail that has the more correct digits."""
        below_low, above_low = self.tails(low, a, b)
        below_high, above_high = self.tails(high, a, b)
        return np.where(below_low < 0.5, below_high - below_low, above_low - above_high)


def _outgrows(rate: Floats, power: Floats, tail_rate: Values, tail_power: Values) -> Mask:
    """Whether exp(rate * x ** power) keeps up with a tail of exp(-tail_rate * x ** tail_power)."""
    same_power = np.abs(power - tail_power) < 1e-9
    return np.where(same_power, rate >= tail_rate * (1 - 1e-12), power > tail_power)


class Gamma(Family):
    """The gamma family, with shape a and scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean**2 / variance, variance / mean

    def log_kernel(self, x: Floats, a: Floats, b: Floats) -> LogTerm:
        log_x = np.log(x)
        z = x / b
        return LogTerm((a - 1) * log_x - z, in_a=log_x, in_b=z / b)

    def log_constant(self, a: Floats, b: Floats) -> LogTerm:
        return LogTerm(
            -scipy.special.gammaln(a) - a * np.log(b),
            in_a=-scipy.special.digamma(a) - np.log(b),
            in_b=-a / b,
        )

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - 1) / x - 1 / b

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return scipy.special.gammainc(a, x / b), scipy.special.gammaincc(a, x / b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        a = np.broadcast_to(a, tail.shape)
        z = np.empty_like(tail)
        z[upper] = scipy.special.gammainccinv(a[upper], tail[upper])
        z[~upper] = scipy.special.gammaincinv(a[~upper], tail[~upper])
        return b * z

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, 1 / b, 1)

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        # The density times exp(sx) is (1 - sb) ** -a times that of a gamma with another scale.
        scale = np.where(s * b < 1, b / (1 - s * b), np.nan)
        mass = self.mass(low, high, a, scale)
        log_integral = np.log(mass) - a * np.log1p(-s * b)
        mean = a * scale * self.mass(low, high, a + 1, scale) / mass
        return log_integral, mean

    def width(self, a: Floats, b: Floats) -> Values:
        return 6 * b * np.sqrt(a)


class Normal(Family):
    """The normal family, with mean a and standard deviation b."""

    start = -np.inf
    located = True

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, np.sqrt(variance)

    def log_kernel(self, x: Floats, a: Floats, b: Floats) -> LogTerm:
        z = (x - a) / b
        return LogTerm(-(z**2) / 2, in_a=z / b, in_b=z**2 / b)

    def log_constant(self, a: Floats, b: Floats) -> LogTerm:
        return LogTerm(-np.log(b * np.sqrt(2 * np.pi)), in_a=0 * a, in_b=-1 / b)

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - x) / b**2

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return scipy.special.ndtr((x - a) / b), scipy.special.ndtr((a - x) / b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        return a + b * np.where(upper, -1, 1) * scipy.special.ndtri(tail)

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, 0.5 / b**2, 2)

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        # The density times exp(sx) is exp(sa + (sb)^2 / 2) times a normal's with another mean.
        centre = a + s * b**2
        mass = self.mass(low, high, centre, b)
        log_integral = np.log(mass) + s * a + (s * b) ** 2 / 2
        density_at_low = _standard_normal_density((low - centre) / b)
        density_at_high = _standard_normal_density((high - centre) / b)
        mean = centre + b * (density_at_low - density_at_high) / mass
        return log_integral, mean

    def width(self, a: Floats, b: Floats) -> Values:
        return 6 * b


def _standard_normal_density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


class Lognormal(Family):
    """The lognormal family, in which log X has mean a and standard deviation b."""

    located = True

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        variance_of_log = np.log1p(variance / mean**2)
        return np.log(mean) - variance_of_log / 2, np.sqrt(variance_of_log)

    def log_kernel(self, x: Floats, a: Floats, b: Floats) -> LogTerm:
        log_x = np.log(x)
        normal = Normal().log_kernel(log_x, a, b)
        return normal._replace(value=normal.value - log_x)

    def log_constant(self, a: Floats, b: Floats) -> LogTerm:
        return Normal().log_constant(a, b)

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (Normal().steepness(np.log(x), a, b) - 1) / x

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return Normal().tails(np.log(x), a, b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        return np.exp(Normal().quantile(tail, upper, a, b))

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return power > 0

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        # Only s = 0 has a closed form. The density times x is a multiple of another lognormal's.
        mass = np.where(s == 0, self.mass(low, high, a, b), np.nan)
        return np.log(mass), np.exp(a + b**2 / 2) * self.mass(low, high, a + b**2, b) / mass


class Weibull(Family):
    """The Weibull family, with shape a and scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # With y = 1 / shape, log(1 + CV^2) = log Gamma(1 + 2y) - 2 log Gamma(1 + y). That is
        # nearly a power of y, so Newton's method is run on the logs of both.
        special = scipy.special
        target = np.log1p(variance / mean**2)
        y = np.sqrt(target)
        for _ in range(8):
            reached = special.gammaln(1 + 2 * y) - 2 * special.gammaln(1 + y)
            elasticity = 2 * y * (special.digamma(1 + 2 * y) - special.digamma(1 + y)) / reached
            y = y * (target / reached) ** (1 / elasticity)
        return 1 / y, mean / special.gamma(1 + y)

    def log_kernel(self, x: Floats, a: Floats, b: Floats) -> LogTerm:
        log_z = np.log(x / b)
        cumulative_hazard = np.exp(a * log_z)
        return LogTerm(
            (a - 1) * log_z - cumulative_hazard,
            in_a=log_z * (1 - cumulative_hazard),
            in_b=(a * (cumulative_hazard - 1) + 1) / b,
        )

    def log_constant(self, a: Floats, b: Floats) -> LogTerm:
        return LogTerm(np.log(a / b), in_a=1 / a, in_b=-1 / b)

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - 1 - a * (x / b) ** a) / x

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        cumulative_hazard = (x / b) ** a
        return -np.expm1(-cumulative_hazard), np.exp(-cumulative_hazard)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        cumulative_hazard = np.where(upper, -np.log(tail), -np.log1p(-tail))
        return b * cumulative_hazard ** (1 / a)

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, b**-a, a)

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        # Only s = 0 has a closed form. With z = (x / b) ** a, x dF is a multiple of a gamma's.
        mass = np.where(s == 0, self.mass(low, high, a, b), np.nan)
        shape = 1 + 1 / a
        of_gamma = Gamma().mass((low / b) ** a, (high / b) ** a, shape, np.ones_like(b))
        return np.log(mass), b * scipy.special.gamma(shape) * of_gamma / mass


FAMILIES = {"gamma": Gamma(), "lognormal": Lognormal(), "normal": Normal(), "weibull": Weibull()}
FamilyName = Literal["gamma", "lognormal", "normal", "weibull"]


def read_family(family: Any, lower: Any, upper: Any) -> tuple[str, float | None, float | None]:
    """The checked family, lower end and upper end of a method that fits a family."""
    name = family.lower() if isinstance(family, str) else family
    check_choice("family", name, FAMILIES)
    least = FAMILIES[name].start
    if lower is not None:
        lower = as_number(lower, "lower")
        least = max(lower, least)
    if upper is not None:
        upper = as_number(upper, "upper")
    greatest = np.inf if upper is None else upper
    if not greatest > least:
        raise PifError(f"upper must be above {least:g}; got {greatest:g}.")
    return name, lower, upper
