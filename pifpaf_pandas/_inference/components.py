"""The delta method: estimates are linear in a few independent sources of error."""

from __future__ import annotations

import uuid
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .._typing import Floats, Sparse
from .covariance import Covariance
from .cross_products import CrossProductFactor
from .fingerprint import Fingerprint
from .sparse import pattern


@dataclass(frozen=True, eq=False)
class VarianceComponent:
    """One source of error, and the derivative of each estimate in it."""

    kind: Literal["sampling", "risk", "input", "cases"]
    jacobian: Sparse
    covariance: Covariance
    #: Sources with the same token are the same error.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: Whether it moves only the counts that fractions were multiplied by.
    of_counts: bool = False
    #: If it is not its own token, that of the sample whose degrees of freedom it has.
    sample: str | None = None
    #: Degrees of freedom of its own.
    dof: float = np.inf

    def variance(self) -> Floats:
        return self.covariance.variance(self.jacobian)

    def mapped(self, jacobian: Sparse) -> VarianceComponent:
        return replace(self, jacobian=jacobian @ self.jacobian)


def merge_components(sources: list[VarianceComponent]) -> list[VarianceComponent]:
    """Add up the loadings of sources that are the same error."""
    merged: dict[str, VarianceComponent] = {}
    for source in sources:
        same = merged.get(source.token)
        if same is not None:
            jacobian, of_counts = same.jacobian + source.jacobian, same.of_counts & source.of_counts
            source = replace(same, jacobian=jacobian, of_counts=of_counts)
        merged[source.token] = source
    return list(merged.values())


@dataclass(frozen=True, eq=False)
class Sample:
    """Who is in each group of one sample."""

    n: Floats
    n_missing: Floats
    #: The sums of weights and of squared weights; NaN for summaries.
    weight: Floats
    squared_weight: Floats
    #: Degrees of freedom, when they do not come from counting PSUs.
    dof: float = np.inf
    #: Those of `n` whom the method left out, for the outcome that has most.
    left_out: Floats | None = None
    #: The replicate weights, if their rank gives the degrees of freedom.
    replicates: CrossProductFactor | None = None
    fingerprint: Fingerprint | None = None
    #: For a table of shares, how many of its strata each group pools.
    pooled_strata: Floats | None = None
    #: Whether the design's fpc is a number of PSUs, so that it matters how many the data has.
    counts_population: bool = False
    #: The keys whose groups were fitted together, with one effect of exposure for them all.
    keys_in_one_model: frozenset[Hashable] = frozenset()
    #: Groups by sampled units, the PSUs in each unit, and units by design strata.
    units: tuple[Sparse, Floats, Sparse] | None = None

    def psus_and_strata(self, members: Sparse | None = None) -> tuple[Floats, Floats]:
        """Counts for each group or, given `members`, for each union of groups."""
        assert self.units is not None
        inside, size, strata = self.units
        inside = inside if members is None else pattern(members @ inside)
        return inside @ size, np.diff((inside @ strata).indptr).astype(float)

    def design_dof(self, members: Sparse | None = None) -> Floats:
        if self.replicates is not None:
            ranks = (
                self.replicates.ranks if members is None else self.replicates.union_ranks(members)
            )
            return np.maximum(ranks - 1.0, 1)
        if self.units is None:
            return np.full(len(self.n) if members is None else members.shape[0], self.dof)
        psus, strata = self.psus_and_strata(members)
        return np.maximum(psus - strata, 1)


def satterthwaite(total: Floats, parts: list[tuple[Floats, Floats]]) -> Floats:
    """Degrees of freedom of `total`, given each sample's (variance, degrees of freedom)."""
    if all(np.all(dof == np.inf) for _, dof in parts):
        return np.full(len(total), np.inf)
    with np.errstate(all="ignore"):
        dof = 1 / sum((variance / total) ** 2 / dof for variance, dof in parts)
    return np.where(total == 0, np.inf, dof)
