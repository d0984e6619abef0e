"""How each method takes a mean: it returns `mean(h, kinks)`, for a function h of exposure."""

import numpy as np
from scipy import special

from .vector import require

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def approximate(mean, cov):
    """h(mean) + tr(cov H) / 2. `mean[a]` and `cov[a][b]` are arrays."""
    axes = np.eye(len(mean))

    def expect(h, kinks):
        centre = h(mean)

        def difference(direction, step):
            moved = [m + 1j * step * d for m, d in zip(mean, direction, strict=True)]
            return 2 * (centre - h(moved).real) / step**2

        def second(direction):
            # Steps are imaginary, so they cross no kink. Three sizes cancel the leading errors.
            near, middle, far = (difference(direction, step) for step in (0.03, 0.06, 0.09))
            return (15 * near - 6 * middle + far) / 10

        diagonal = [second(axis) for axis in axes]
        term = sum(cov[a][a] * each for a, each in enumerate(diagonal))
        if len(mean) == 2:
            mixed = (second(axes.sum(axis=0)) - sum(diagonal)) / 2
            term = term + (cov[0][1] + cov[1][0]) * mixed
        return centre + term / 2

    return expect


def standard(mean, variance, family, lower, upper):
    ratio = variance / mean**2
    require(ratio > 0.02, "a distribution is too narrow for the quadrature")
    if family == "gamma":
        a, b = 1 / ratio, mean * ratio
    elif family == "lognormal":
        a, b = np.log(mean) - np.log1p(ratio) / 2, np.sqrt(np.log1p(ratio))
    elif family == "normal":
        a, b = mean, np.sqrt(variance)
    else:
        a = _root(lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - ratio)
        b = mean / special.gamma(1 + 1 / a)
    return _integral(family, a, b, lower, upper)


def mixture(x, weight, family, upper):
    share = weight[:, x > 0].sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    x, weight = x[x > 0], weight[:, x > 0]

    def mean(values):
        return (weight * values).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)

    log = np.log(x)
    require(mean(x**2) / mean(x) ** 2 > 1.02, "a distribution is too narrow for the quadrature")
    if family == "gamma":
        gap = np.log(mean(x)) - mean(log)
        a = _root(lambda k: np.log(k) - special.digamma(k) - gap)
        b = mean(x) / a
    elif family == "weibull":
        a = _root(lambda k: 1 / k + mean(log) - mean(x**k * log) / mean(x**k))
        b = mean(x**a) ** (1 / a)
    else:
        values = log if family == "lognormal" else x
        a = mean(values)
        b = np.sqrt(mean((values - a) ** 2))
    positive = _integral(family, a, b, 0, upper)
    return lambda h, kinks: share * positive(h, kinks) + (1 - share) * h([np.zeros((1, 1))])


def robust_keeps(size, weight, fence):
    """Who lies within the fence, for each row of `weight` or of `size`, the size of log RR."""
    size, weight = np.broadcast_arrays(size, weight)
    order = np.argsort(size, axis=1)
    running = np.cumsum(np.take_along_axis(weight * (size > 0), order, axis=1), axis=1)

    def quantile(share):
        place = (running >= (share - 1e-9) * running[:, -1:]).argmax(axis=1, keepdims=True)
        return np.take_along_axis(np.sort(size, axis=1), place, axis=1)

    median, high = quantile(0.5), quantile(0.75)
    limit = high + fence * np.maximum(high - median, median)
    return size <= limit


def _root(falling):
    """The shape at which a falling function is zero, by bisection."""
    low, high = 0.1, 100.0
    for _ in range(56):
        middle = np.sqrt(low * high)
        beyond = falling(middle) > 0
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return middle


def _log_density(family, x, a, b):
    """Without its constant, as the integral is renormalised."""
    if family == "gamma":
        return (a - 1) * np.log(x) - x / b
    if family == "weibull":
        return (a - 1) * np.log(x) - (x / b) ** a
    if family == "lognormal":
        return -np.log(x) - ((np.log(x) - a) / b) ** 2 / 2
    return -(((x - a) / b) ** 2) / 2


def _integral(family, a, b, lower, upper):
    """Gauss-Legendre between the kinks, on pieces that double in length away from zero."""
    ladder = 2.0 ** np.arange(-8, 10 if family in ("gamma", "normal") else 16)
    low = (-ladder[-1] if family == "normal" else 0) if lower is None else lower
    high = ladder[-1] if upper is None else upper

    def expect(h, kinks):
        edges = np.unique(np.clip([low, high, 0, *ladder, *-ladder[8:], *kinks()], low, high))
        start, length = edges[:-1, None], np.diff(edges)[:, None]
        # A power of the variable tames a density that is infinite at zero.
        u, power = (_NODES + 1) / 2, np.where((start == 0) & (family != "normal"), 6, 1)
        x = (start + length * u**power).reshape(1, -1)
        mass = (length * power * u ** (power - 1) * _WEIGHTS).ravel()
        mass = mass * np.exp(_log_density(family, x, a, b))
        terms = np.where(mass > 0, mass * h([x]), 0) / mass.sum(axis=1, keepdims=True)
        require(upper or terms[:, -len(u) :] < 1e-13, "the mean is infinite, or nearly")
        return terms.sum(axis=1, keepdims=True)

    return expect
