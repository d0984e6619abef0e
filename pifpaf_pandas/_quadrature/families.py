"""The four families of the standard and mixture methods. Each has two parameters, a and b."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from .._errors import PifError, check_choice
from .._inputs.numbers import as_number
from .._lazy import special
from .._typing import Floats, Mask, Values


class Family(ABC):
    #: Where its range starts.
    start = 0.0
    #: Whether `a` is a location, on the scale of `b`.
    located = False

    @abstractmethod
    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]: ...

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
    def log_density(self, x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Less `log_constant`; and the derivatives of that in a and in b."""

    @abstractmethod
    def log_constant(self, a: Floats, b: Floats) -> tuple[Values, Values, Values]:
        """The part of the log density that is free of x, and its derivatives."""

    @abstractmethod
    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        """The derivative of the log density in x."""

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        """Over (low, high): log E[exp(sX)], and the mean of X weighted by exp(sX).

        NaN where there is no closed form.
        """
        return np.full_like(s, np.nan), np.full_like(s, np.nan)

    def width(self, a: Floats, b: Floats) -> Floats:
        """Roughly the range of its values, for the families that have a `tilt`."""
        return 6 * b * (1 if self.located else np.sqrt(a))

    def mass(self, low: Values, high: Values, a: Floats, b: Floats) -> Floats:
        (below_low, above_low), (below_high, above_high) = (
            self.tails(x, a, b) for x in (low, high)
        )
        return np.where(below_low < 0.5, below_high - below_low, above_low - above_high)


def _outgrows(rate: Floats, power: Floats, tail_rate: Values, tail_power: Values) -> Mask:
    """Against a tail of exp(-tail_rate * x ** tail_power)."""
    level = np.abs(power - tail_power) < 1e-9
    return np.where(level, rate >= tail_rate * (1 - 1e-12), power > tail_power)


class Gamma(Family):
    """Shape a and scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean**2 / variance, variance / mean

    def log_density(self, x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        log, z = np.log(x), x / b
        return (a - 1) * log - z, log, z / b

    def log_constant(self, a: Floats, b: Floats) -> tuple[Values, Values, Values]:
        return -special.gammaln(a) - a * np.log(b), -special.digamma(a) - np.log(b), -a / b

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - 1) / x - 1 / b

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return special.gammainc(a, x / b), special.gammaincc(a, x / b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        a, x = np.broadcast_to(a, tail.shape), np.empty_like(tail)
        x[upper] = special.gammainccinv(a[upper], tail[upper])
        x[~upper] = special.gammaincinv(a[~upper], tail[~upper])
        return b * x

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, 1 / b, 1)

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        scale = np.where(s * b < 1, b / (1 - s * b), np.nan)
        mass = self.mass(low, high, a, scale)
        return np.log(mass) - a * np.log1p(-s * b), a * scale * self.mass(
            low, high, a + 1, scale
        ) / mass


class Normal(Family):
    """Mean a and standard deviation b."""

    start, located = -np.inf, True

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, np.sqrt(variance)

    def log_density(self, x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        z = (x - a) / b
        return -(z**2) / 2, z / b, z**2 / b

    def log_constant(self, a: Floats, b: Floats) -> tuple[Values, Values, Values]:
        return -np.log(b * np.sqrt(2 * np.pi)), 0 * a, -1 / b

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - x) / b**2

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return special.ndtr((x - a) / b), special.ndtr((a - x) / b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        return a + b * np.where(upper, -1, 1) * special.ndtri(tail)

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, 0.5 / b**2, 2)

    def tilt(
        self, s: Floats, low: Floats, high: Floats, a: Floats, b: Floats
    ) -> tuple[Floats, Floats]:
        centre = a + s * b**2
        mass = self.mass(low, high, centre, b)
        first, last = (
            np.exp(-(((x - centre) / b) ** 2) / 2) / np.sqrt(2 * np.pi) for x in (low, high)
        )
        return np.log(mass) + s * a + (s * b) ** 2 / 2, centre + b * (first - last) / mass


class Lognormal(Family):
    """log X has mean a and standard deviation b."""

    located = True

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        spread = np.log1p(variance / mean**2)
        return np.log(mean) - spread / 2, np.sqrt(spread)

    def log_density(self, x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        value, in_a, in_b = Normal().log_density(log := np.log(x), a, b)
        return value - log, in_a, in_b

    def log_constant(self, a: Floats, b: Floats) -> tuple[Values, Values, Values]:
        return Normal().log_constant(a, b)

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (Normal().steepness(np.log(x), a, b) - 1) / x

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return Normal().tails(np.log(x), a, b)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        return np.exp(Normal().quantile(tail, upper, a, b))

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return power > 0


class Weibull(Family):
    """Shape a and scale b."""

    def from_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        # Newton's method on log(1 + CV^2) as a function of y = 1 / shape, both in logs.
        target = np.log1p(variance / mean**2)
        y = np.sqrt(target)
        for _ in range(8):
            value = special.gammaln(1 + 2 * y) - 2 * special.gammaln(1 + y)
            slope = 2 * y * (special.digamma(1 + 2 * y) - special.digamma(1 + y)) / value
            y = y * (target / value) ** (1 / slope)
        return 1 / y, mean / special.gamma(1 + y)

    def log_density(self, x: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        power = np.exp(a * (log := np.log(x / b)))
        return (a - 1) * log - power, log * (1 - power), (a * (power - 1) + 1) / b

    def log_constant(self, a: Floats, b: Floats) -> tuple[Values, Values, Values]:
        return np.log(a / b), 1 / a, -1 / b

    def steepness(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return (a - 1 - a * (x / b) ** a) / x

    def tails(self, x: Values, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        hazard = (x / b) ** a
        return -np.expm1(-hazard), np.exp(-hazard)

    def quantile(self, tail: Floats, upper: Mask, a: Floats, b: Floats) -> Floats:
        return b * np.where(upper, -np.log(tail), -np.log1p(-tail)) ** (1 / a)

    def diverges(self, rate: Floats, power: Floats, a: Floats, b: Floats) -> Mask:
        return _outgrows(rate, power, b**-a, a)


FAMILIES = {"gamma": Gamma(), "lognormal": Lognormal(), "normal": Normal(), "weibull": Weibull()}
FamilyName = Literal["gamma", "lognormal", "normal", "weibull"]


def read_family(family: Any, lower: Any, upper: Any) -> dict[str, Any]:
    """The checked options of a method that fits a family."""
    name = family.lower() if isinstance(family, str) else family
    check_choice("family", name, FAMILIES)
    ends = {"lower": lower, "upper": upper}
    ends = {end: as_number(value, end) for end, value in ends.items() if value is not None}
    least = max(ends.get("lower", -np.inf), FAMILIES[name].start)
    if not ends.get("upper", np.inf) > least:
        raise PifError(f"upper must be above {least:g}; got {ends['upper']:g}.")
    return {"family": name, **ends}
