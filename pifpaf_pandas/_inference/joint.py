"""The joint error of many estimates, and of any smooth function of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._inputs.seeds import Normals
from .._typing import Floats, Mask, Sparse
from .components import Sample, VarianceComponent, merge_components, satterthwaite
from .fingerprint import Fingerprint
from .sparse import pattern

#: No more standard normals than this are held at once.
MOST_NORMALS = 1 << 22


@dataclass(frozen=True, eq=False)
class JointError:
    """The covariance of a vector of estimates, and the samples that they rest on.

    Unless it says otherwise, each method returns one number for each estimate.
    """

    components: Sequence[VarianceComponent]
    #: By the token of its variance component: each sample, and an indicator matrix of shape
    #: (estimates, domains) that says which of its domains each estimate uses.
    samples: dict[str, tuple[Sample, Sparse]]
    #: The estimates whose error is not known. Their rows of the Jacobians mean nothing.
    unknown: Mask
    #: The largest share of a domain's sum of relative risks that one person holds.
    max_row_share: Floats

    def variance(self, kind: str | None = None) -> Floats:
        """The whole variance, or that from one kind of component."""
        variance = np.where(self.unknown, np.nan, 0)
        for component in self.components:
            if kind is None or component.kind == kind:
                variance += component.variance()
        return variance

    def counts_variance(self) -> Floats:
        """The variance from the counts that fractions were multiplied by."""
        return self._variance_from(
            component for component in self.components if component.of_counts
        )

    def _variance_from(self, components: Iterable[VarianceComponent]) -> Floats:
        return sum((component.variance() for component in components), np.zeros(len(self.unknown)))

    def dof(self, variance: Floats) -> Floats:
        """The degrees of freedom of the whole `variance`."""
        parts: list[Any] = [
            (component.variance(), component.dof)
            for component in self.components
            if component.dof < np.inf
        ]
        for token, (sample, members) in self.samples.items():
            sampling_variance = self._variance_from(
                component
                for component in self.components
                if token in (component.token, component.sample_token)
            )
            parts.append((sampling_variance, sample.design_dof(members)))
        return satterthwaite(variance, parts)

    def design_dof(self) -> Floats:
        by_sample = [sample.design_dof(members) for sample, members in self.samples.values()]
        return np.min(by_sample, axis=0)

    def sample_sizes(self) -> tuple[Floats, Floats]:
        """n and n_missing. Fits may share their people, so these do not add across samples."""
        n = [members @ sample.n for sample, members in self.samples.values()]
        n_missing = [members @ sample.n_missing for sample, members in self.samples.values()]
        return np.min(n, axis=0), np.max(n_missing, axis=0)

    def n_effective(self) -> Floats:
        """(sum of weights) ** 2 / sum of squared weights, by Kish (1965)."""
        with np.errstate(all="ignore"):
            by_sample = [
                (members @ sample.weight) ** 2 / (members @ sample.squared_weight)
                for sample, members in self.samples.values()
            ]
            return np.min(by_sample, axis=0)

    def pooled_strata(self) -> Floats:
        """The most strata of any one table of shares that the estimate rests on, or 0."""
        by_table = [
            members @ sample.pooled_strata
            for sample, members in self.samples.values()
            if sample.pooled_strata is not None
        ]
        return np.max([np.zeros(len(self.unknown)), *by_table], axis=0)

    def left_out(self) -> Floats | None:
        """How many people the method left out, or None if it is not one that does so."""
        by_sample = [
            members @ sample.left_out
            for sample, members in self.samples.values()
            if sample.left_out is not None
        ]
        if not by_sample:
            return None
        return np.max(by_sample, axis=0).astype(np.int64)

    def shares_people(self, other: JointError) -> bool:
        """Whether the two have samples that count as independent, but hold the same people."""
        if self.samples.keys() & other.samples.keys():
            return False
        pairs = product(self._fingerprints(), other._fingerprints())
        return any(first.shares_people(second) for first, second in pairs)

    def _fingerprints(self) -> list[Fingerprint]:
        samples = [sample for sample, _ in self.samples.values()]
        return [sample.fingerprint for sample in samples if sample.fingerprint is not None]

    def covariance(self) -> Floats:
        """The dense matrix, of shape (estimates, estimates)."""
        size = len(self.unknown)
        matrix = np.zeros((size, size))
        for component in self.components:
            component.covariance.add_to(matrix, component.jacobian)
        matrix[self.unknown] = np.nan
        matrix[:, self.unknown] = np.nan
        return matrix

    def draw(self, count: int, rng: Normals) -> tuple[Floats, Floats]:
        """Normal errors of shape (estimates, count): from the fractions, and from any counts."""
        of_fractions, of_counts = np.zeros((2, len(self.unknown), count))
        for component in self.components:
            errors = of_counts if component.of_counts else of_fractions
            step = max(MOST_NORMALS // max(component.covariance.size, 1), 1)
            for start in range(0, count, step):
                drawn = component.covariance.draw(min(step, count - start), rng)
                errors[:, start : start + step] += component.jacobian @ drawn
        of_fractions[self.unknown] = np.nan
        return of_fractions, of_counts


def standardised(errors: Floats, variance: Floats, rng: Normals) -> Floats:
    """Put drawn errors in units of their SD, in place. Where that is 0, any normals serve."""
    varies = variance > 0
    errors[varies] /= np.sqrt(variance[varies, None])
    errors[~varies] = rng.standard_normal((int((~varies).sum()), errors.shape[1]))
    return errors


def propagate(
    inputs: Sequence[tuple[JointError, Sparse]],
    undefined: Mask,
    new_components: Sequence[VarianceComponent] = (),
) -> JointError:
    """The error of new estimates, by the chain rule.

    Each input is the error of some old estimates, with a Jacobian of shape (new, old). A stored
    entry of that, even a zero, means that the new estimate uses the old one.
    """
    components = list(new_components)
    unknown = undefined.copy()
    samples: dict[str, tuple[Sample, Sparse]] = {}
    max_row_share = np.full(len(undefined), np.nan)
    for error, jacobian in inputs:
        uses = jacobian.copy()
        uses.data[:] = 1
        # Even a slope of 0 does not bound the effect of an error that is not known.
        unknown |= uses @ error.unknown > 0

        finite_jacobian = jacobian.copy()
        finite_jacobian.data[~np.isfinite(finite_jacobian.data)] = 0
        components += [component.mapped(finite_jacobian) for component in error.components]

        for token, (sample, old_members) in error.samples.items():
            members = uses @ old_members
            if token in samples:
                _, earlier_members = samples[token]
                members = members + earlier_members
            samples[token] = (sample, pattern(members))

        new_rows = np.repeat(np.arange(len(undefined)), np.diff(uses.indptr))
        np.fmax.at(max_row_share, new_rows, error.max_row_share[uses.indices])
    return JointError(merge_components(components), samples, unknown, max_row_share)
