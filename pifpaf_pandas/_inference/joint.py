"""The joint error of many estimates, and of any smooth function of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._inputs.seeds import Normals
from .._typing import Floats, Mask, Sparse
from .components import Sample, VarianceComponent, merge_components, satterthwaite
from .sparse import pattern


@dataclass(frozen=True, eq=False)
class JointError:
    sources: Sequence[VarianceComponent]
    #: By the token of its source: each sample, and which of its groups each estimate uses.
    samples: dict[str, tuple[Sample, Sparse]]
    #: Estimates whose error is not known. Their loadings mean nothing.
    unknown: Mask
    max_row_share: Floats

    def variance(self, kind: str | None = None) -> Floats:
        parts = (source.variance() for source in self.sources if kind in (None, source.kind))
        return sum(parts, np.where(self.unknown, np.nan, 0))

    def counts_variance(self) -> Floats:
        return sum(
            (each.variance() for each in self.sources if each.of_counts),
            np.zeros(len(self.unknown)),
        )

    def dof(self, variance: Floats) -> Floats:
        parts: list[Any] = [
            (each.variance(), each.dof) for each in self.sources if each.dof < np.inf
        ]
        for token, (sample, members) in self.samples.items():
            own = (each.variance() for each in self.sources if token in (each.token, each.sample))
            parts.append((sum(own), sample.design_dof(members)))
        return satterthwaite(variance, parts)

    def design_dof(self) -> Floats:
        return np.min([sample.design_dof(members) for sample, members in self.samples.values()], 0)

    def counts(self) -> tuple[Floats, Floats]:
        """n and n_missing. Fits may share their people, so these do not add across fits."""
        n, missing = zip(
            *((m @ s.n, m @ s.n_missing) for s, m in self.samples.values()), strict=True
        )
        return np.min(n, axis=0), np.max(missing, axis=0)

    def pooled_strata(self) -> Floats:
        """The most strata of any one table of shares that each estimate rests on, or 0."""
        counts = [
            m @ s.pooled_strata for s, m in self.samples.values() if s.pooled_strata is not None
        ]
        return np.max([np.zeros(len(self.unknown)), *counts], axis=0)

    def left_out(self) -> Floats | None:
        counts = [m @ s.left_out for s, m in self.samples.values() if s.left_out is not None]
        return np.max(counts, axis=0).astype(np.int64) if counts else None

    def shares_people(self, other: JointError) -> bool:
        """Whether separate samples of the two, whose errors count as independent, are one."""
        own, others = ([s.fingerprint for s, _ in e.samples.values()] for e in (self, other))
        pairs = () if self.samples.keys() & other.samples.keys() else product(own, others)
        return any(a and b and a.shares_people(b) for a, b in pairs)

    def n_effective(self) -> Floats:
        """Kish's (sum of weights) ** 2 / sum of squared weights."""
        with np.errstate(all="ignore"):
            return np.min(
                [(m @ s.weight) ** 2 / (m @ s.squared_weight) for s, m in self.samples.values()], 0
            )

    def covariance(self) -> Floats:
        matrix = np.zeros((len(self.unknown),) * 2)
        for source in self.sources:
            source.covariance.add_to(matrix, source.jacobian)
        matrix[self.unknown] = matrix[:, self.unknown] = np.nan
        return matrix

    def draw(self, count: int, rng: Normals) -> tuple[Floats, Floats]:
        """Normal errors, shape (estimates, count): of the fractions, and of any case counts."""
        own, of_counts = np.zeros((2, len(self.unknown), count))
        for source in self.sources:
            errors = of_counts if source.of_counts else own
            step = max((1 << 22) // max(source.covariance.size, 1), 1)
            for start in range(0, count, step):
                drawn = source.covariance.draw(min(step, count - start), rng)
                errors[:, start : start + step] += source.jacobian @ drawn
        own[self.unknown] = np.nan
        return own, of_counts


def standardised(errors: Floats, variance: Floats, rng: Normals) -> Floats:
    """Drawn errors in units of their SD. Where that is 0, any standard normal serves."""
    known = variance > 0
    errors[known] /= np.sqrt(variance[known, None])
    errors[~known] = rng.standard_normal((int((~known).sum()), errors.shape[1]))
    return errors


def propagate(
    parts: Sequence[tuple[JointError, Sparse]],
    undefined: Mask,
    extra: Sequence[VarianceComponent] = (),
) -> JointError:
    """The error of new estimates, given their derivatives in each set of old ones."""
    sources, unknown = list(extra), undefined.copy()
    samples: dict[str, tuple[Sample, Sparse]] = {}
    share = np.full(len(undefined), np.nan)
    for error, jacobian in parts:
        jacobian, uses = jacobian.copy(), jacobian.copy()
        uses.data[:] = 1
        # Even a slope of 0 does not bound the effect of an error that is not known.
        unknown |= uses @ error.unknown > 0
        jacobian.data[~np.isfinite(jacobian.data)] = 0
        sources += [source.mapped(jacobian) for source in error.sources]
        for token, (sample, members) in error.samples.items():
            members = uses @ members + samples[token][1] if token in samples else uses @ members
            samples[token] = sample, pattern(members)
        rows = np.repeat(np.arange(len(share)), np.diff(uses.indptr))
        np.fmax.at(share, rows, error.max_row_share[uses.indices])
    return JointError(merge_components(sources), samples, unknown, share)
