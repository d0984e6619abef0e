"""The delta method: estimates are linear in a few independent errors, the variance components."""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np
import scipy

from .._typing import Codes, Floats, Sparse
from .covariance import Covariance
from .cross_products import CrossProductFactor
from .fingerprint import Fingerprint
from .sparse import has_entries, indicator_matrix, pattern


@dataclass(frozen=True, eq=False)
class VarianceComponent:
    """One independent vector of errors, with the derivative of each estimate in it.

    It adds J C J' to the covariance of the estimates, where J is `jacobian` and C is `covariance`.
    """

    kind: Literal["sampling", "risk", "input", "cases"]
    #: Shape (estimates, errors), or a row for each of `rows`.
    jacobian: Sparse
    covariance: Covariance
    #: Components with the same token are the same error, even in different fits.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: Whether it moves only the counts that fractions were multiplied by.
    of_counts: bool = False
    #: The token of the sample whose degrees of freedom it has, if that is not its own token.
    sample_token: str | None = None
    #: Its degrees of freedom, if they do not come from a sample.
    dof: float = np.inf
    #: In increasing order, the only estimates that may depend on it; None for all. Stacked fits
    #: have hundreds of components, and each concerns few of their rows.
    rows: Codes | None = None

    @property
    def places(self) -> Codes | slice:
        """Where the rows of `jacobian` stand among all the estimates."""
        return slice(None) if self.rows is None else self.rows

    def variance(self) -> Floats:
        """What it adds to the variance of each estimate at its `places`."""
        return self.covariance.variance(self.jacobian)

    def full_jacobian(self, size: int) -> Sparse:
        """With a row for each of all `size` estimates."""
        if self.rows is None:
            return self.jacobian
        return indicator_matrix(self.rows, size).T.tocsr() @ self.jacobian

    def moved_down(self, offset: int) -> VarianceComponent:
        """The same error, once `offset` other estimates stand before its own."""
        used = np.flatnonzero(has_entries(self.jacobian))
        rows = used if self.rows is None else self.rows[used]
        return replace(self, jacobian=self.jacobian[used], rows=rows + offset)


def map_components(
    components: Iterable[VarianceComponent], jacobian: Sparse
) -> list[VarianceComponent]:
    """The same errors in new estimates, given their derivatives in the present ones."""
    by_column = cache(jacobian.tocsc)
    mapped = []
    for component in components:
        if component.rows is None:
            mapped.append(replace(component, jacobian=jacobian @ component.jacobian))
            continue
        in_its_rows = by_column()[:, component.rows]
        new_rows, places = np.unique(in_its_rows.indices, return_inverse=True)
        shape = (len(new_rows), len(component.rows))
        compact = scipy.sparse.csc_array((in_its_rows.data, places, in_its_rows.indptr), shape)
        new_jacobian = compact.tocsr() @ component.jacobian
        mapped.append(replace(component, jacobian=new_jacobian, rows=new_rows))
    return mapped


def merge_components(components: list[VarianceComponent], size: int) -> list[VarianceComponent]:
    """Add up the Jacobians of components that are the same error in `size` estimates."""
    by_token = defaultdict(list)
    for component in components:
        by_token[component.token].append(component)
    return [_added(same, size) for same in by_token.values()]


def _added(same: list[VarianceComponent], size: int) -> VarianceComponent:
    first, *others = same
    if not others:
        return first
    first = replace(first, of_counts=all(component.of_counts for component in same))
    listed = [component.rows for component in same if component.rows is not None]
    if len(listed) < len(same):
        jacobians = (component.full_jacobian(size) for component in others)
        return replace(first, jacobian=sum(jacobians, first.full_jacobian(size)), rows=None)
    rows, places = np.unique(np.concatenate(listed), return_inverse=True)
    stacked = scipy.sparse.vstack([component.jacobian for component in same], format="csr")
    add_up = indicator_matrix(places, len(rows)).T.tocsr()
    return replace(first, jacobian=scipy.sparse.csr_array(add_up @ stacked), rows=rows)


@dataclass(frozen=True, eq=False)
class Sample:
    """The size of each domain of one sample, and what gives it its degrees of freedom.

    Where a method takes `members`, that is an indicator matrix of shape (unions, domains), and
    the answer is for each union of domains. Without it, the answer is for each domain.
    """

    n: Floats
    n_missing: Floats
    #: The sums of weights and of squared weights. They are NaN for summaries.
    weight: Floats
    squared_weight: Floats
    #: The degrees of freedom, when they do not come from counting PSUs.
    dof: float = np.inf
    #: How many of `n` the method left out, for the outcome that has most.
    left_out: Floats | None = None
    #: The replicate weights, if their rank gives the degrees of freedom.
    replicates: CrossProductFactor | None = None
    fingerprint: Fingerprint | None = None
    #: For a table of shares, how many of its strata each domain pools.
    pooled_strata: Floats | None = None
    #: Whether the design's fpc is a number of PSUs, so that it matters how many the data has.
    counts_population: bool = False
    #: The keys whose domains were fitted together, with one effect of exposure for them all.
    keys_in_one_model: frozenset[Hashable] = frozenset()
    #: An indicator matrix of shape (domains, units), the number of PSUs in each unit, and an
    #: indicator matrix of shape (units, design strata).
    units: tuple[Sparse, Floats, Sparse] | None = None
    #: Some of its PSUs, each as (design stratum, PSU).
    psu_labels: frozenset[tuple[Hashable, Hashable]] = frozenset()
    #: For each key along which it was stacked with other surveys, such as a year: its place there.
    #: The sizes of samples add only if they differ in this.
    survey: tuple[tuple[Hashable, int], ...] = ()

    def shares_people(self, other: Sample) -> bool:
        if self.fingerprint is None or other.fingerprint is None:
            return False
        return self.fingerprint.shares_people(other.fingerprint)

    def shares_psus(self, other: Sample) -> bool:
        """Whether they label some PSUs alike, as parts of one survey do."""
        return not self.psu_labels.isdisjoint(other.psu_labels)

    def psus_and_strata(self, members: Sparse | None = None) -> tuple[Floats, Floats]:
        """The number of PSUs, and of design strata, that hold somebody."""
        assert self.units is not None
        has_unit, psus_in_unit, stratum_of_unit = self.units
        if members is not None:
            has_unit = pattern(members @ has_unit)
        has_stratum = has_unit @ stratum_of_unit
        return has_unit @ psus_in_unit, np.diff(has_stratum.indptr).astype(float)

    def design_dof(self, members: Sparse | None = None) -> Floats:
        """PSUs minus design strata, or the replicates' rank minus 1, as in R's survey::degf."""
        if self.replicates is not None:
            if members is None:
                return np.maximum(self.replicates.ranks - 1.0, 1)
            return np.maximum(self.replicates.union_ranks(members) - 1.0, 1)
        if self.units is None:
            size = len(self.n) if members is None else members.shape[0]
            return np.full(size, self.dof)
        psus, strata = self.psus_and_strata(members)
        return np.maximum(psus - strata, 1)


def satterthwaite(total: Floats, parts: list[tuple[Floats, Floats]]) -> Floats:
    """The degrees of freedom of a `total` variance, from its parts' (variance, dof).

    dof = total ** 2 / sum(variance ** 2 / dof), by Satterthwaite (1946).
    """
    if all(np.all(dof == np.inf) for _, dof in parts):
        return np.full(len(total), np.inf)
    with np.errstate(all="ignore"):
        total_dof = 1 / sum((variance / total) ** 2 / dof for variance, dof in parts)
    return np.where(total == 0, np.inf, total_dof)
