"""Bootstrap multipliers for the weights of PSUs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inference.units import Strata
from .._typing import Codes, Floats


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A way to draw a multiplier for each PSU's weights. PSUs are numbered stratum by stratum."""

    #: The number of PSUs in each stratum.
    psus: Codes
    #: None if there is no design.
    strata: Strata | None
    bayesian: bool

    @property
    def starts(self) -> Codes:
        """The number of each stratum's first PSU."""
        return np.cumsum(self.psus) - self.psus

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Shape (count, PSUs), with mean 1."""
        if self.strata is not None:
            return self._rescaled(self.strata, count, rng)
        if self.bayesian:  # Rubin (1981), Annals of Statistics 9, 130-134.
            return self._dirichlet(np.ones(self.psus.sum()), count, rng)
        return self._times_picked(self.psus, count, rng)

    def _rescaled(self, strata: Strata, count: int, rng: np.random.Generator) -> Floats:
        """Multipliers that give a total the design's own variance.

        Of a stratum's n PSUs, n - 1 are picked with replacement, and each pick counts n / (n - 1)
        times (Rao and Wu 1988, JASA 83, 231-241).
        """
        n = np.repeat(self.psus, self.psus)
        times_picked = self._times_picked(np.maximum(self.psus - 1, 0), count, rng)
        unshrunk = times_picked * n / np.maximum(n - 1, 1)
        if self.bayesian:
            # A Dirichlet with alpha = 1 - 2 / n has the same variance. For two PSUs its limit is
            # the above, so the floor on alpha only keeps the unused draws valid.
            alpha = np.maximum(1 - 2 / n, 0.3)
            unshrunk = np.where(n > 2, self._dirichlet(alpha, count, rng), unshrunk)
        # A lonely PSU gets 0 or 2, which has mean 1 and variance 1.
        is_lonely = n == 1
        unshrunk[:, is_lonely] = 2 * rng.integers(2, size=(count, np.count_nonzero(is_lonely)))
        # Shrinking towards 1 applies the finite population correction and the lonely PSUs' rule.
        shrink = np.sqrt(strata.factor * np.maximum(self.psus - 1, 1) / np.maximum(self.psus, 1))
        multipliers = 1 + np.repeat(shrink, self.psus) * (unshrunk - 1)
        return np.where(np.abs(multipliers) < 1e-12, 0, multipliers)

    def _times_picked(self, picks: Codes, count: int, rng: np.random.Generator) -> Floats:
        """How often each PSU comes up, given the number of picks in each stratum."""
        total = int(self.psus.sum())
        picked = (rng.random((count, picks.sum())) * np.repeat(self.psus, picks)).astype(np.int64)
        # Number the PSUs across strata and resamples, so that one count serves them all.
        picked += np.repeat(self.starts, picks) + total * np.arange(count)[:, None]
        times = np.bincount(picked.ravel(), minlength=count * total)
        return times.reshape(count, total).astype(float)

    def _dirichlet(self, alpha: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Dirichlet weights with mean 1 in each stratum: gamma draws over their stratum's mean."""
        gamma = rng.standard_gamma(alpha, (count, len(alpha)))
        has_psus = self.psus > 0
        means = np.add.reduceat(gamma, self.starts[has_psus], axis=1) / self.psus[has_psus]
        return gamma / np.repeat(means, self.psus[has_psus], axis=1)
