"""The joint error of many estimates, and of any smooth function of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from .._inputs.seeds import Normals
from .._typing import Floats, Mask, Sparse
from .components import Sample, VarianceComponent, map_components, merge_components, satterthwaite
from .sparse import has_entries, pattern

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
                variance[component.places] += component.variance()
        return variance

    def counts_variance(self) -> Floats:
        """The variance from the counts that fractions were multiplied by."""
        return self._variance_from(
            component for component in self.components if component.of_counts
        )

    def _variance_from(self, components: Iterable[VarianceComponent]) -> Floats:
        variance = np.zeros(len(self.unknown))
        for component in components:
            variance[component.places] += component.variance()
        return variance

    def _sampling_variance(self, token: str) -> Floats:
        """The variance from one sample."""
        return self._variance_from(
            component
            for component in self.components
            if token in (component.token, component.sample_token)
        )

    def dof(self, variance: Floats) -> Floats:
        """The degrees of freedom of the whole `variance`."""
        parts: list[Any] = [
            (self._variance_from([component]), component.dof)
            for component in self.components
            if component.dof < np.inf
        ]
        for token, (sample, members) in self.samples.items():
            dof = sample.design_dof(members)
            if np.isfinite(dof).any():
                parts.append((self._sampling_variance(token), dof))
        return satterthwaite(variance, parts)

    def design_dof(self) -> Floats:
        return _least(self.samples.values(), Sample.design_dof)

    def sample_sizes(self) -> tuple[Floats, Floats]:
        """n and n_missing. Fits may share their people, so these add only across surveys."""
        by_survey = defaultdict(list)
        for sample, members in self.samples.values():
            by_survey[sample.survey].append((sample, members))
        n, n_missing = np.zeros((2, len(self.unknown)))
        for samples in by_survey.values():
            n += _least(samples, lambda sample, members: members @ sample.n)
            missing = (members @ sample.n_missing for sample, members in samples)
            n_missing += reduce(np.maximum, missing)
        return n, n_missing

    @np.errstate(all="ignore")
    def n_effective(self) -> Floats:
        """(sum of weights) ** 2 / sum of squared weights, by Kish (1965)."""

        def kish(sample: Sample, members: Sparse) -> Floats:
            return (members @ sample.weight) ** 2 / (members @ sample.squared_weight)

        return _least(self.samples.values(), kish)

    def pooled_strata(self) -> Floats:
        """The most strata of any one table of shares that the estimate rests on, or 0."""
        by_table = [
            members @ sample.pooled_strata
            for sample, members in self.samples.values()
            if sample.pooled_strata is not None
        ]
        return reduce(np.maximum, by_table, np.zeros(len(self.unknown)))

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

    def most_lost_variance(self, are_related: Callable[[Sample, Sample], bool]) -> Floats:
        """A bound on what is lost by counting related samples as independent."""
        standard_error = cache(lambda token: np.sqrt(self._sampling_variance(token)))
        most_lost = np.zeros(len(self.unknown))
        for (first, (one, _)), (second, (other, _)) in combinations(self.samples.items(), 2):
            if are_related(one, other):
                # A covariance is at most the product of the two standard errors.
                most_lost += 2 * standard_error(first) * standard_error(second)
        return most_lost

    def of_one_survey(self, key: Hashable) -> JointError:
        """The same error, if the fits that were stacked along `key` may be of the same people."""
        samples = {}
        for token, (sample, members) in self.samples.items():
            survey = tuple((name, place) for name, place in sample.survey if name != key)
            samples[token] = (replace(sample, survey=survey), members)
        return replace(self, samples=samples)

    def covariance(self) -> Floats:
        """The dense matrix, of shape (estimates, estimates)."""
        size = len(self.unknown)
        matrix = np.zeros((size, size))
        for component in self.components:
            component.covariance.add_to(matrix, component.full_jacobian(size))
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
                errors[component.places, start : start + step] += component.jacobian @ drawn
        of_fractions[self.unknown] = np.nan
        return of_fractions, of_counts


def _least(
    samples: Iterable[tuple[Sample, Sparse]], measure: Callable[[Sample, Sparse], Floats]
) -> Floats:
    """For each estimate, the least measure among the samples that it uses, if it uses any."""
    first, *others = samples
    least = measure(*first)
    uses_any = has_entries(first[1])
    for sample, members in others:
        values = measure(sample, members)
        is_used = has_entries(members)
        least = np.where(is_used, np.where(uses_any, np.minimum(least, values), values), least)
        uses_any |= is_used
    return least


def stack_errors(errors: Sequence[JointError], surveys_by: Hashable = None) -> JointError:
    """The error of several sets of estimates, one after the other.

    With `surveys_by`, each set is of a survey of its own along that key.
    """
    size = sum(len(error.unknown) for error in errors)
    components = []
    samples: dict[str, tuple[Sample, Sparse]] = {}
    start = 0
    for place, error in enumerate(errors):
        stop = start + len(error.unknown)
        components += [component.moved_down(start) for component in error.components]
        for token, (sample, members) in error.samples.items():
            row_starts = np.pad(members.indptr, (start, size - stop), mode="edge")
            shape = (size, members.shape[1])
            members = scipy.sparse.csr_array((members.data, members.indices, row_starts), shape)
            if token in samples:
                sample, earlier_members = samples[token]
                members = members + earlier_members
            elif surveys_by is not None:
                sample = replace(sample, survey=(*sample.survey, (surveys_by, place)))
            samples[token] = (sample, members)
        start = stop
    return JointError(
        merge_components(components, size),
        samples,
        np.concatenate([error.unknown for error in errors]),
        np.concatenate([error.max_row_share for error in errors]),
    )


def standardised(errors: Floats, variance: Floats, rng: Normals) -> Floats:
    """Put drawn errors in units of their SD, in place. Where that is 0, any normals serve."""
    varies = variance > 0
    errors[varies] /= np.sqrt(variance[varies, None])
    errors[~varies] = rng.standard_normal((int((~varies).sum()), errors.shape[1]))
    return errors


def propagate(
    error: JointError,
    jacobian: Sparse,
    undefined: Mask,
    new_components: Sequence[VarianceComponent] = (),
) -> JointError:
    """The error of new estimates, by the chain rule.

    `jacobian` has shape (new, old). A stored entry of it, even a zero, means that the new estimate
    uses the old one.
    """
    size = len(undefined)
    uses = jacobian.copy()
    uses.data[:] = 1
    # Even a slope of 0 does not bound the effect of an error that is not known.
    unknown = undefined | (uses @ error.unknown > 0)

    finite_jacobian = jacobian.copy()
    finite_jacobian.data[~np.isfinite(finite_jacobian.data)] = 0
    components = [*new_components, *map_components(error.components, finite_jacobian)]
    samples = {
        token: (sample, pattern(uses @ members))
        for token, (sample, members) in error.samples.items()
    }
    max_row_share = np.full(size, np.nan)
    new_rows = np.repeat(np.arange(size), np.diff(uses.indptr))
    np.fmax.at(max_row_share, new_rows, error.max_row_share[uses.indices])
    return JointError(merge_components(components, size), samples, unknown, max_row_share)
