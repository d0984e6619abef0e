"""From values at the vector's points to standard errors, limits and draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .vector import ROUNDING

#: Forward, inverse and derivative.
LINKS = {
    "log-complement": (lambda f: np.log(1 - f), lambda y: 1 - np.exp(y), lambda f: 1 / (f - 1)),
    "identity": (lambda f: f, lambda y: y, np.ones_like),
    "logit": (special.logit, special.expit, lambda f: 1 / (f * (1 - f))),
    "hawkins": (np.arcsinh, np.sinh, lambda f: 1 / np.sqrt(1 + f**2)),
    "log": (np.log, np.exp, lambda f: 1 / f),
    "custom": (np.sinh, np.arcsinh, np.cosh),
}


@dataclass
class Expected:
    keys: pd.DataFrame
    estimate: np.ndarray
    cov: np.ndarray
    link: str
    #: What a result is divided by to go on the link: its count if it is cases, or else 1.
    scale: np.ndarray
    #: The part of `cov` that is added off the link: that of uncertain counts.
    count_cov: np.ndarray
    #: The greatest count, or 1: rounding errors grow with it.
    size: float
    low: np.ndarray = None
    high: np.ndarray = None
    #: Student's, for draws that hold every error, even that of the counts.
    quantile: np.ndarray = None
    #: For a step that draws nothing itself: its resamples, from those of the Fit before it.
    replay: Callable | None = None
    #: For Monte Carlo: the results at the oracle's own draws, with shape (draws, results).
    simulated: np.ndarray | None = None

    @property
    def std_error(self):
        return _sd(self.cov)

    @property
    @np.errstate(all="ignore")
    def link_error(self):
        """The standard error on the link's scale."""
        slope = LINKS[self.link][2](self.estimate / self.scale)
        return np.abs(slope) * _sd(self.cov - self.count_cov) / self.scale

    @np.errstate(all="ignore")
    def along_link(self, errors):
        forward, inverse, slope = LINKS[self.link]
        f = self.estimate / self.scale
        moved = self.scale * inverse(forward(f) + slope(f) * errors / self.scale)
        inside = np.isfinite(forward(f))
        exact = self.std_error <= ROUNDING * self.size
        return np.where(exact, self.estimate, np.where(inside, moved, np.nan))

    def draws(self, n, rng):
        """Shape (n, results)."""
        own, counts = (normal(cov, n, rng) for cov in (self.cov - self.count_cov, self.count_cov))
        return self.along_link(own) + counts


def summarise(result, vector, conf_level):
    jacobian, tail = vector.jacobian(result.values), (1 + conf_level) / 2
    cov = vector.covariance(jacobian)
    scale, count_cov = np.ones(len(cov)), np.zeros_like(cov)
    if result.counts is not None and result.link != "identity":
        scale = np.where(result.scale > 0, result.scale, 1)
        count_cov = vector.covariance(jacobian, result.counts)
    size = 1 if result.counts is None else max(result.counts.values.max(), 1)
    expected = Expected(result.keys, result.values[0], cov, result.link, scale, count_cov, size)

    # Satterthwaite: only the samples' shares of the variance have finite degrees of freedom.
    sd, inverse_dof = _sd(cov - count_cov), 0
    for sample, used in result.used.items():
        share = np.nan_to_num(np.diag(vector.covariance(jacobian, sample.errors)) / sd**2)
        inverse_dof = inverse_dof + share**2 / [sample.dof(rows) for rows in used]
    half = special.stdtrit(1 / np.clip(inverse_dof, 1e-12, 1), tail) * sd
    diluted = inverse_dof * np.nan_to_num(sd / _sd(cov)) ** 4
    expected.quantile = special.stdtrit(1 / np.clip(diluted, 1e-12, 1), tail)
    ends = np.sort([expected.along_link(-half), expected.along_link(half)], axis=0)
    below, above = np.hypot(ends - expected.estimate, special.ndtri(tail) * _sd(count_cov))
    expected.low, expected.high = expected.estimate - below, expected.estimate + above
    return expected


def _sd(cov):
    return np.sqrt(np.maximum(np.diag(cov), 0))


def normal(cov, n, rng):
    sd = np.where(_sd(cov) > 0, _sd(cov), 1)  # as correlations, since sizes differ widely
    values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
    return rng.standard_normal((n, len(cov))) @ (vectors * np.sqrt(np.maximum(values, 0))).T * sd
