"""Bootstrap multipliers for the weights of PSUs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inference.units import Strata
from .._typing import Codes, Floats


@dataclass(frozen=True, eq=False)
class Multipliers:
    """PSUs are numbered stratum by stratum."""

    #: The number of PSUs in each stratum.
    psus: Codes
    #: Without a design: plain resampling, or Rubin's Bayesian bootstrap.
    strata: Strata | None
    bayesian: bool

    @property
    def starts(self) -> Codes:
        return np.cumsum(self.psus) - self.psus

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Shape (count, PSUs), with mean 1."""
        n = np.repeat(self.psus, self.psus)
        if self.strata is None:
            return (
                self._dirichlet(np.ones(len(n)), count, rng)
                if self.bayesian
                else self._counts(self.psus, count, rng)
            )
        # Rao and Wu: n - 1 draws, scaled up, give a total the design's own variance.
        raw = self._counts(np.maximum(self.psus - 1, 0), count, rng) * n / np.maximum(n - 1, 1)
        if self.bayesian:
            # So does a Dirichlet with alpha = 1 - 2 / n. For two PSUs its limit is the above.
            raw = np.where(n > 2, self._dirichlet(np.maximum(1 - 2 / n, 0.3), count, rng), raw)
        raw[:, n == 1] = 2 * rng.integers(2, size=(count, np.count_nonzero(n == 1)))
        shrink = np.sqrt(
            self.strata.factor * np.maximum(self.psus - 1, 1) / np.maximum(self.psus, 1)
        )
        multipliers = 1 + np.repeat(shrink, self.psus) * (raw - 1)
        return np.where(np.abs(multipliers) < 1e-12, 0, multipliers)

    def _counts(self, draws: Codes, count: int, rng: np.random.Generator) -> Floats:
        total = int(self.psus.sum())
        picks = (rng.random((count, draws.sum())) * np.repeat(self.psus, draws)).astype(np.int64)
        picks += np.repeat(self.starts, draws) + total * np.arange(count)[:, None]
        return (
            np.bincount(picks.ravel(), minlength=count * total).reshape(count, total).astype(float)
        )

    def _dirichlet(self, alpha: Floats, count: int, rng: np.random.Generator) -> Floats:
        gamma, filled = rng.standard_gamma(alpha, (count, len(alpha))), self.psus > 0
        means = np.add.reduceat(gamma, self.starts[filled], axis=1) / self.psus[filled]
        return gamma / np.repeat(means, self.psus[filled], axis=1)
